"""`run.json`: what was run, on which inputs, with what warnings, and which files it wrote."""

import json
import zlib
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Protocol

from xarray import DataTree

from phreatic.analysis.ensemble import Ensemble
from phreatic.model.region import Project

RECORD = "run.json"
FORMAT = 1
STAMPED_BYTES = 2**20  # of each file; summing all of a large one would cost seconds


class Subject(Protocol):
    """What a record is about: a region or a basin, as read."""

    @property
    def name(self) -> str: ...

    @property
    def source(self) -> Path | None: ...

    @property
    def input_hashes(self) -> dict[str, str]: ...


def collect_warnings(project: Project, results: DataTree) -> list[str]:
    """The inputs' warnings, then the run's and the scenarios'. One that only some scenarios have names them."""
    scenarios_of: dict[str, list[str]] = {}
    for name, scenario in results.children.items():
        for line in dict.fromkeys(scenario.attrs.get("warnings", "").splitlines()):
            scenarios_of.setdefault(line, []).append(name)
    simulated = (
        line if len(names) == len(results.children) else f"{', '.join(names)}: {line}"
        for line, names in scenarios_of.items()
    )
    return list(dict.fromkeys((*project.warnings, *results.attrs.get("warnings", "").splitlines(), *simulated)))


def write_record(
    project: Project, results: DataTree, seconds: Mapping[str, float], folder: Path, ensemble: Ensemble | None = None
) -> None:
    scenarios = {
        name: {key: value for key, value in scenario.attrs.items() if key != "warnings"}
        for name, scenario in results.children.items()
    }
    notes = {"description": project.description, "warnings": collect_warnings(project, results), "scenarios": scenarios}
    write_notes(project, notes | ({"ensemble": ensemble.notes()} if ensemble else {}), seconds, folder)


def write_notes(
    project: Subject,
    notes: Mapping[str, Any],
    seconds: Mapping[str, float],
    folder: Path,
    name: str = RECORD,
) -> None:
    """Any command's record. Written last, because it lists the files in the folder."""
    stamps = {file: _stamp(folder / file) for file in sorted(files_in(folder))}
    record = {
        "format": FORMAT,
        "program": "phreatic",
        "version": version("phreatic"),
        "name": project.name,
        "region_file" if isinstance(project, Project) else "basin_file": project.source and project.source.name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "input_hashes": project.input_hashes,
        **notes,
        "seconds": {phase: round(duration, 3) for phase, duration in seconds.items()},
        "files": sorted({name, *stamps}),
        "stamps": stamps,
    }
    text = json.dumps(record, indent=2, default=lambda number: number.item())  # numpy's scalars
    (folder / name).write_text(text + "\n", encoding="utf-8")


def files_in(folder: Path) -> list[str]:
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def recorded_stamps(folder: Path, record_name: str = RECORD) -> dict[str, str | None]:
    """The files that a folder's record lists, each with its stamp if it has one."""
    try:
        record = json.loads((folder / record_name).read_bytes())
        names = record["files"] if record["program"] == "phreatic" else []
        return {str(name): record.get("stamps", {}).get(name) for name in names}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def is_as_written(folder: Path, name: str, stamps: Mapping[str, str | None]) -> bool:
    """Whether a run wrote this file, and nobody has changed or replaced it since."""
    path = folder / name
    return name in stamps and path.is_file() and not path.is_symlink() and stamps[name] in (None, _stamp(path))


def _stamp(path: Path) -> str:
    """Size and checksum. Unlike a file's time, they survive copying."""
    with path.open("rb") as file:
        return f"{path.stat().st_size} {zlib.crc32(file.read(STAMPED_BYTES)):08x}"
