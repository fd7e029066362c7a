"""What `phreatic calibrate` writes. No name is one of a run's, so the two can share a folder."""

from pathlib import Path

import numpy as np
from pandas import DataFrame

from phreatic.outputs.tables import csv_field, pairs_table, write_csv
from phreatic.simulation.region import Project
from phreatic.studies.calibrate.estimates import DIGITS, Estimate
from phreatic.studies.calibrate.readings import held_out
from phreatic.studies.calibrate.scores import CALIBRATION, VALIDATION, scores
from phreatic.studies.calibrate.study import Calibration

RECORD, REPORT = "calibration.json", "calibration.html"


def write_calibration(project: Project, calibration: Calibration, folder: Path) -> None:
    _write_parameters(calibration.estimates, folder / "parameters.csv")
    write_csv(scores(calibration, project.calibrating), folder / "calibration_fit.csv")
    write_csv(_heads(project, calibration), folder / "calibration_heads.csv")


def _write_parameters(estimates: list[Estimate], path: Path) -> None:
    """With significant digits instead of decimals, since a value may be of any size."""
    lines = ["name,value,lower_95,upper_95,key,kind,unit,start,lower_bound,upper_bound,status"]
    for each in estimates:
        own = each.parameter
        status = "not fixed" if not each.is_fixed else f"at {each.bound} bound" if each.bound else "fitted"
        cells = [own.name, each.value, each.lower_95, each.upper_95, str(own.key)]
        cells += ["factor" if own.is_factor else "shift", own.unit, own.value, own.lower, own.upper, status]
        lines.append(",".join(csv_field(cell) if isinstance(cell, str) else f"{cell:z.{DIGITS}g}" for cell in cells))
    path.write_text("\r\n".join(lines) + "\r\n", encoding="utf-8", newline="")


def _heads(project: Project, calibration: Calibration) -> DataFrame:
    table = pairs_table(calibration.after)
    held = held_out(table["date"].to_numpy(), project.calibrating.validation)
    before = pairs_table(calibration.before)["simulated"] if calibration.before else np.nan
    return table.assign(period=np.where(held, VALIDATION, CALIBRATION), simulated_before=before)
