"""`run.json`: what was run, on which inputs, with what warnings, and which files it wrote."""

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

from xarray import DataTree

from phreatic.simulation.region import Project

RECORD = "run.json"
FORMAT = 1


def collect_warnings(project: Project, results: DataTree) -> list[str]:
    """The inputs' warnings, then the scenarios'. One that only some scenarios have names them."""
    scenarios_of: dict[str, list[str]] = {}
    for name, scenario in results.children.items():
        for line in dict.fromkeys(scenario.attrs.get("warnings", "").splitlines()):
            scenarios_of.setdefault(line, []).append(name)
    simulated = (
        line if len(names) == len(results.children) else f"{', '.join(names)}: {line}"
        for line, names in scenarios_of.items()
    )
    return list(dict.fromkeys((*project.warnings, *simulated)))


def write_record(project: Project, results: DataTree, seconds: Mapping[str, float], folder: Path) -> None:
    """Written last, because it lists the files in the folder."""
    record = {
        "format": FORMAT,
        "program": "phreatic",
        "version": version("phreatic"),
        "name": project.name,
        "region_file": project.source and project.source.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "input_hashes": project.input_hashes,
        "warnings": collect_warnings(project, results),
        "scenarios": {
            name: {key: value for key, value in scenario.attrs.items() if key != "warnings"}
            for name, scenario in results.children.items()
        },
        "seconds": {phase: round(duration, 3) for phase, duration in seconds.items()},
        "files": sorted({RECORD, *files_in(folder)}),
    }
    text = json.dumps(record, indent=2, default=lambda number: number.item())  # numpy's scalars
    (folder / RECORD).write_text(text + "\n", encoding="utf-8")


def files_in(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def recorded_files(folder: Path, record_file: Path) -> set[str]:
    """The files that a record lists and that are still in a folder. Nothing outside it counts."""
    try:
        record = json.loads(record_file.read_bytes())
        names = record["files"] if record["program"] == "phreatic" else []
        root = folder.resolve()
        return {name for name in names if (root / name).is_file() and root in (root / name).resolve().parents}
    except (OSError, ValueError, KeyError, TypeError):
        return set()
