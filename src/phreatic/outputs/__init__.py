"""Write results: rasters, vectors, tables and the report. Nothing here computes hydrology."""
