"""What `phreatic verify` writes. Every name begins with `verify`, so it can share a folder with a run."""

from pathlib import Path

from xarray import Dataset

from phreatic.model.grid import coordinates
from phreatic.model.region import Project
from phreatic.outputs.rasters import write_raster
from phreatic.outputs.tables import write_csv
from phreatic.studies.verify.comparison import Verification
from phreatic.studies.verify.page import LEGENDS, write_page

RECORD = "verify.json"
REPORT = "verify.html"


def write_verification(project: Project, verification: Verification, folder: Path) -> None:
    """Write the tables, the maps and the report, whatever the region's `[output]` says."""
    write_csv(verification.table, folder / "verify.csv")
    write_csv(verification.summary, folder / "verify_summary.csv")
    for name, legend in LEGENDS.items():
        path = folder / f"verify_{legend.quantity.name}.tif"
        write_raster(verification.maps[name], legend, project.baseline.grid, path)
    write_page(project, verification, folder / REPORT)


def notes_of(project: Project, verification: Verification) -> dict[str, object]:
    """Give what verify.json tells beside its list of files."""
    return {"warnings": project.warnings, "sampled_cells": len(verification.sample.cells)}


def maps_of(project: Project, verification: Verification) -> Dataset:
    """Give the maps of trust and of errors, each named as its GeoTIFF is after `verify_`."""
    maps = {}
    for name, legend in LEGENDS.items():
        quantity = legend.quantity
        described = {"units": quantity.unit or "1", "long_name": quantity.title, "grid_mapping": "spatial_ref"}
        maps[quantity.name] = (("y", "x"), verification.maps[name], described)
    return Dataset(maps, coordinates(project.baseline.grid))
