"""The keys of the region file: each declared once, and checked."""
