"""Read and check a region file and the files that it names. Units, CRS and resampling end here."""

from phreatic.inputs.project import load

__all__ = ["load"]
