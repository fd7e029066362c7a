"""Tables as people and agencies write them, read into numbers, dates and daily series."""
