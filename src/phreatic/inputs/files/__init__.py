"""Finding, recognising and opening the files that a region names, without any use of the network."""
