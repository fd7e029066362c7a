"""What `phreatic verify` writes. Every name begins with `verify`, so it can share a folder with a run."""

from pathlib import Path

from phreatic.model.region import Project
from phreatic.outputs.rasters import write_raster
from phreatic.outputs.tables import write_csv
from phreatic.studies.verify.comparison import Verification
from phreatic.studies.verify.page import LEGENDS, write_page

RECORD, REPORT = "verify.json", "verify.html"


def write_verification(project: Project, verification: Verification, folder: Path) -> None:
    write_csv(verification.table, folder / "verify.csv")
    write_csv(verification.summary, folder / "verify_summary.csv")
    for name, legend in LEGENDS.items():
        path = folder / f"verify_{legend.quantity.name}.tif"
        write_raster(verification.maps[name], legend, project.baseline.grid, path)
    write_page(project, verification, folder / REPORT)
