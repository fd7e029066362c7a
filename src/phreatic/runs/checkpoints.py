"""Checkpoints: files of plain arrays and JSON, from which a run goes on as if it had never stopped."""

import json
import math
import os
import time
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any
from uuid import uuid4
from zipfile import BadZipFile

import numpy as np

from phreatic.errors import InputError
from phreatic.model.region import Project

FORMAT = 3
SUFFIX = ".checkpoint"
INTERVAL_VARIABLE = "PHREATIC_CHECKPOINT_SECONDS"
LEAST_INTERVAL = 5.0  # s of work between two checkpoints
WORK_PER_WRITE = 50  # so that checkpoints take at most 2 % of the time, however slow the disk
_DAMAGE = (OSError, ValueError, KeyError, EOFError, BadZipFile)
_STATE, _MAPS = "state.", "maps."

Fingerprint = dict[str, Any]  # by what a message calls each part


@dataclass
class Checkpoint:
    """Where a scenario, or the spin-up, stands after some whole years."""

    years: int
    notes: dict[str, Any]
    state: dict[str, np.ndarray] = field(default_factory=dict)  # the simulation's
    maps: dict[str, np.ndarray] = field(default_factory=dict)  # the recorder's


def fingerprint_of(project: Project) -> Fingerprint:
    """All that the results depend on. The region file is among the inputs."""
    return {
        "the checkpoint format": FORMAT,
        "the version of Phreatic": _version(),
        "the choice of scenarios": list(project.scenarios),
    } | project.input_hashes


def chosen_interval() -> float | None:
    """The seconds between checkpoints, if the user has set them."""
    text = os.environ.get(INTERVAL_VARIABLE)
    if not text:
        return None
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds >= 0:
        raise InputError(f'{INTERVAL_VARIABLE} is "{text}". Set it to a number of seconds, 0 or more, or unset it.')
    return seconds


def has_checkpoints(folder: Path) -> bool:
    return any(folder.glob(f"*{SUFFIX}"))


def can_resume(project: Project, folder: Path) -> bool:
    """Whether the folder has a sound checkpoint. One from other inputs is an error."""
    now, found = fingerprint_of(project), False
    for path in folder.glob(f"*{SUFFIX}"):
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                then = json.loads(archive["header"].item())["fingerprint"]
        except _DAMAGE:
            continue
        if changed := [part for part in then | now if then.get(part) != now.get(part)]:
            raise InputError(
                f"{project.source}: cannot resume, because {', '.join(changed)} changed since the checkpoint in "
                f"{folder}. The checkpoint is kept. Undo the change, or leave out --resume to start afresh."
            )
        found = True
    return found


class CheckpointFile:
    """One task's checkpoint. It is replaced in one move, so a kill leaves either the old one or the new."""

    def __init__(self, path: Path, fingerprint: Fingerprint, interval: float | None) -> None:
        self._path, self._fingerprint, self._interval = path.with_name(path.name + SUFFIX), fingerprint, interval
        self._schedule(cost=0)

    def read(self) -> Checkpoint | None:
        """None for one that is missing, damaged or from other inputs: the work is then done again."""
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = json.loads(archive["header"].item())
                if header["fingerprint"] != self._fingerprint:
                    return None
                state, maps = (
                    {name.removeprefix(group): archive[name] for name in archive if name.startswith(group)}
                    for group in (_STATE, _MAPS)
                )
                return Checkpoint(header["years"], header["notes"], state, maps)
        except _DAMAGE:
            return None

    def write(self, checkpoint: Checkpoint) -> None:
        began = time.monotonic()
        header = {"fingerprint": self._fingerprint, "years": checkpoint.years, "notes": checkpoint.notes}
        arrays: dict[str, Any] = {"header": json.dumps(header, default=lambda number: number.item())}
        arrays |= {_STATE + name: values for name, values in checkpoint.state.items()}
        arrays |= {_MAPS + name: values for name, values in checkpoint.maps.items()}
        draft = self._path.with_suffix(f".{uuid4().hex}")  # a worker that is taken for dead may still be writing
        try:
            with draft.open("wb") as file:
                np.savez(file, **arrays)
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)
        self._schedule(time.monotonic() - began)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def _schedule(self, cost: float) -> None:
        usual = max(LEAST_INTERVAL, WORK_PER_WRITE * cost)
        self._due = time.monotonic() + (usual if self._interval is None else self._interval)


@cache
def _version() -> str:
    return version("phreatic")
