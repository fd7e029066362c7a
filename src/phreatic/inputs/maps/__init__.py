"""Rasters and vectors, read and fitted to the grid."""
