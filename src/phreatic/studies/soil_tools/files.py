"""The text that the two soil tools write: a [materials] table, and a table of conductivities."""

import json
import re
from pathlib import Path

import numpy as np

from phreatic.errors import InputError
from phreatic.soil import PARAMETER_UNITS
from phreatic.studies.soil_tools.drainage_test import Conductivities
from phreatic.studies.soil_tools.fit import DIGITS, MODELS, SoilFit
from phreatic.studies.soil_tools.measurements import Measurements

MATERIALS_TITLE = "# Fitted by phreatic fit-soil, in centimetres and days."
CONDUCTIVITY_HEADER = "depth (cm),time (h),water_content,suction (cm),flux (cm/d),gradient,conductivity (cm/d)"
_FACTORS = (100, 24, 1, 100, 100, 1, 100)  # from metres and days to that header's units


def material_table(name: str, fit: SoilFit, measured: Measurements, fixed: dict[str, float]) -> str:
    """With comments that say how well it fits, and where each value comes from."""
    model = MODELS[fit.model].written_as
    quoted = name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)
    lines = [f"[materials.{quoted}]", *(f"# {line}" for line in quality(fit, measured)), f'model = "{model}"']
    for key, unit in PARAMETER_UNITS[model].items():
        if key in fit.parameters:
            remark = "; ".join(filter(None, (unit, "fixed" if key in fixed else _origin(key, fit))))
            lines.append(f"{f'{key} = {fit.parameters[key]:.{DIGITS}g}':<23} # {remark}")
    return "\n".join(lines)


def quality(fit: SoilFit, measured: Measurements) -> list[str]:
    lines = []
    if (misfit := fit.retention).points:
        suctions = 100 * measured.retention.suction
        lines.append(
            f"Water content: RMSE {misfit.rmse:.4f}, largest error {misfit.largest:.4f}, R2 {misfit.r_squared:.3f}; "
            f"{misfit.points} points at {suctions.min():z.5g} to {suctions.max():.5g} cm"
        )
    if fit.conductivity and (misfit := fit.conductivity).points > 1:
        values = 100 * measured.conducting.conductivity
        lines.append(
            f"log10 K: RMSE {misfit.rmse:.3f}, largest error {misfit.largest:.3f}, R2 {misfit.r_squared:.3f}; "
            f"{misfit.points} points of {values.min():.3g} to {values.max():.3g} cm/d"
        )
    return lines


def _origin(key: str, fit: SoilFit) -> str:
    if key in fit.intervals:
        return "95 % between {:z.4g} and {:z.4g}".format(*fit.intervals[key])
    if key == "a2":
        return "joins the branches"
    return f"NOT MEASURED: that of {fit.ks_from}" if key == "ks" else "assumed"


def conductivity_table(result: Conductivities) -> str:
    rows = np.array(result).T * _FACTORS
    lines = (",".join("" if np.isnan(value) else f"{value:z.{DIGITS}g}" for value in row) for row in rows)
    return "\n".join([CONDUCTIVITY_HEADER, *lines])


def write_text(text: str, path: Path) -> None:
    """Replaces, in one move, only a file that begins as this text does: so never a user's measurements or region."""
    draft = path.parent / f".{path.name}.draft"
    try:
        if path.is_dir() or (path.exists() and not _is_like(path, text)):
            raise InputError(f"{path} exists, and is no earlier result of this command. Name another file with --out.")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(text + "\n", encoding="utf-8")
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write here ({error.strerror}). Name another file with --out.") from error


def _is_like(path: Path, text: str) -> bool:
    """An empty file is; one to which other tables than [materials] were added is not."""
    lines = path.read_text(encoding="utf-8", errors="replace").splitlines()
    has_grown = any(line.startswith("[") and not line.startswith("[materials.") for line in lines)
    return not lines or (lines[0] == text.partition("\n")[0] and not has_grown)
