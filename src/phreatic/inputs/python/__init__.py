"""Regions that are built, altered and saved in Python."""
