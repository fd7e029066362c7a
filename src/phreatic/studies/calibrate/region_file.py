"""The calibrated region file: the user's own text, with the fitted values and with paths that lead from its folder."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError

from phreatic.inputs.keys.toml_text import strict_toml
from phreatic.inputs.keys.validation import parameter_entries
from phreatic.inputs.reading import Reading
from phreatic.inputs.text import read_text
from phreatic.model.region import Project
from phreatic.studies.calibrate.readings import observed_wells
from phreatic.studies.calibrate.study import Calibration

ENDING = "_calibrated"
HEADING = "# Written by `phreatic calibrate`: [parameters] has the fitted values, and paths lead from this folder.\n"
RESULTS = ("value", "spread", "correlation")
NAMES = ("name", "description", "sheet", "layer", "attribute", "material")  # text, even if a file is called the same
LEAST_CORRELATION = 0.3  # below it, a parameter that the heads do not fix is free of the others


class RegionText:
    """Is read before the search, so that what the user edits meanwhile does not pass for calibrated."""

    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        self._text = strict_toml(read_text(reading.source)).removeprefix(HEADING)
        self.name = _name_for(reading.source)

    def calibrated(self, calibration: Calibration, folder: Path) -> str:
        """tomlkit cannot edit every layout of dotted keys. Then the comments are lost, but nothing else."""
        plain = self._edited(tomllib.loads(self._text), calibration, folder)
        with suppress(TOMLKitError, ValueError, LookupError):
            text = tomlkit.dumps(self._edited(tomlkit.parse(self._text), calibration, folder))
            text = re.sub(r",(?=(value|spread|correlation) = )", ", ", text)  # tomlkit leaves out the space
            if tomllib.loads(text) == plain:
                return HEADING + text
        return HEADING + tomlkit.dumps(plain)

    def _edited(self, document: Any, calibration: Calibration, folder: Path) -> Any:
        for table, key in list(_texts(document)):
            if (path := self._path(table, key)) and not Path(table[key]).is_absolute():
                table[key] = _leading_from(folder, path)
        for name, results in _results(calibration).items():
            entry = dict(parameter_entries(document["parameters"]))[name]
            for key in RESULTS:
                if key in results:
                    entry[key] = results[key]
                elif key in entry:
                    del entry[key]
        return document

    def _path(self, table: Any, key: str | int) -> Path | None:
        """Also of a file that was not read, such as a map for a date after the period."""
        written = str(table[key])
        if key in NAMES or (key == "column" and "file" in table):
            return None
        path = self._reading.source.parent / written.replace("\\", "/")
        return self._reading.found.get(written) or (
            path if key == "file" or (path.suffix and os.path.lexists(path)) else None
        )


def _name_for(region_file: Path) -> str:
    return f"{region_file.stem.removesuffix(ENDING)}{ENDING}.toml"


def unused_heads(project: Project, folder: Path) -> list[str]:
    """The warning for an ensemble of a region that could be calibrated, or has been into this output folder."""
    is_fitted = any(each.spread is not None or each.value != each.neutral for each in project.parameters)
    if is_fitted or not project.source or not observed_wells(project.baseline):
        return []
    start, name = "The ensemble is drawn from the bounds, and ignores the observed heads.", _name_for(project.source)
    if (folder / name).is_file():
        return [f"{start} To draw from the calibration, run {name} instead, which lies beside the results."]
    return [f"{start} To narrow it, run the file that `phreatic calibrate` writes."]


def _texts(node: Any) -> Iterator[tuple[Any, str | int]]:
    """Each key or position that holds text, with its table or list."""
    for key, value in node.items() if isinstance(node, dict) else enumerate(node):
        if isinstance(value, dict | list):
            yield from _texts(value)
        elif isinstance(value, str):
            yield node, key


def _leading_from(folder: Path, path: Path) -> str:
    """Relative, so that a project can be moved whole, unless the two have nothing in common."""
    folder, path = folder.resolve(), path.parent.resolve() / path.name
    return (Path(os.path.relpath(path, folder)) if folder.parts[:2] == path.parts[:2] else path).as_posix()


def _results(calibration: Calibration) -> dict[str, dict[str, Any]]:
    """A parameter without a spread is drawn from its bounds. Each pair's correlation is written once."""
    estimates, correlations = calibration.estimates, calibration.correlations
    results: dict[str, dict[str, Any]] = {each.parameter.name: {"value": each.value} for each in estimates}
    earlier: dict[str, int] = {}
    for index, each in enumerate(estimates):
        if each.is_fixed or (abs(correlations[index]) > LEAST_CORRELATION).sum() > 1:
            own = results[each.parameter.name]
            own["spread"] = float(f"{each.spread:.3g}")
            if earlier:
                own["correlation"] = tomlkit.inline_table()
                own["correlation"].update({name: _rounded(correlations[index, at]) for name, at in earlier.items()})
            earlier[each.parameter.name] = index
    return results


def _rounded(correlation: float) -> float:
    """Near 1, the last digits are what keeps an ensemble on the ridge that fits the heads."""
    return round(float(correlation), 6 if abs(correlation) > 0.99 else 4) + 0.0
