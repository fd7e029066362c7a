"""Read and check a basin file, for the Richards model."""
