"""Read and check a region and the files that it names. Units, CRS and resampling end here.

`project.py` puts the whole together. `keys/` checks the keys, and `maps/`, `tables/` and `weather/` read the files,
which `files.py` finds and keeps. A region from Python comes in through `altering.py`, and goes out through `saving.py`.
"""

from phreatic.inputs.project import load

__all__ = ["load"]
