"""What `phreatic calibrate` writes. No name is one of a run's, so the two can share a folder."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pandas import DataFrame

from phreatic.model.region import Project
from phreatic.outputs.publish import COPIES, is_spare_copy
from phreatic.outputs.tables import csv_field, pairs_table, write_csv
from phreatic.studies.calibrate.findings import status
from phreatic.studies.calibrate.intervals import DIGITS, Estimate
from phreatic.studies.calibrate.readings import held_out
from phreatic.studies.calibrate.study import CALIBRATION, VALIDATION, Calibration, scores

RECORD, RUN_REPORT = "calibration.json", "report.html"
REPORT = COPIES[RUN_REPORT]


def write_calibration(project: Project, calibration: Calibration, region_file: str, folder: Path) -> None:
    """All but the region file, which has that name."""
    _write_parameters(calibration.estimates, folder / "parameters.csv")
    write_csv(scores(calibration, project.calibration_settings), folder / "calibration_fit.csv")
    write_csv(_heads(project, calibration), folder / "calibration_heads.csv")
    if project.output.report:
        from phreatic.studies.calibrate.page import page

        (folder / REPORT).write_text(page(project, calibration, region_file), encoding="utf-8")


def notes_of(project: Project, calibration: Calibration) -> dict[str, object]:
    """Give what calibration.json tells beside its list of files: the warnings, and the runs that failed."""
    names = [parameter.name for parameter in project.parameters]
    failures = [
        {"values": dict(zip(names, failure.values, strict=True)), "reason": failure.reason}
        for failure in calibration.failures
    ]
    return {"warnings": project.warnings, "runs": calibration.runs, "failed_runs": len(failures), "failures": failures}


@contextmanager
def copy_of_report(folder: Path) -> Iterator[None]:
    """Around new results' arrival. Until a run writes its own report.html, that is a copy of the calibration's."""
    copy = folder / RUN_REPORT
    if is_spare_copy(copy):
        copy.unlink()
    try:
        yield
    finally:
        if (folder / REPORT).is_file() and not os.path.lexists(copy):
            shutil.copyfile(folder / REPORT, copy)


def _write_parameters(estimates: list[Estimate], path: Path) -> None:
    """With significant digits instead of decimals, since a value may be of any size."""
    lines = ["name,value,lower_95,upper_95,key,kind,unit,start,lower_bound,upper_bound,status"]
    for each in estimates:
        own = each.parameter
        cells = [own.name, each.value, each.lower_95, each.upper_95, str(own.key)]
        cells += ["factor" if own.is_factor else "shift", own.unit, own.value, own.lower, own.upper, status(each)]
        lines.append(",".join(csv_field(cell) if isinstance(cell, str) else f"{cell:z.{DIGITS}g}" for cell in cells))
    path.write_text("\r\n".join(lines) + "\r\n", encoding="utf-8", newline="")


def _heads(project: Project, calibration: Calibration) -> DataFrame:
    table = pairs_table(calibration.after)
    held = held_out(table["date"].to_numpy(), project.calibration_settings.validation)
    before = pairs_table(calibration.before)["simulated"] if calibration.before else np.nan
    return table.assign(period=np.where(held, VALIDATION, CALIBRATION), simulated_before=before)
