"""Read and check a region and the files that it names. Units, CRS and resampling end here.

`project.py` puts the whole together. `keys/` checks the keys, and `maps/`, `tables/` and `weather/` read the files,
which `files/` finds and keeps. `stresses/` and the modules here turn them into the model. A region from Python comes in
and goes out through `python/`.
"""

from phreatic.inputs.project import load

__all__ = ["load"]
