"""Read rasters and vectors, and bring them onto the grid.

`fields.py` turns a key's value into a map. It draws on `rasters.py` and `vectors.py`, below which lie the formats.
"""
