"""Trials: many runs of one project at other values of its parameters, as calibration and ensembles need.

Each trial is reduced to a few arrays and kept in the work folder, so a study that is resumed does not run it again.
"""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phreatic.errors import InputError, LostWorkerError, NoSolutionError
from phreatic.model.arrays import Floats
from phreatic.model.region import Project
from phreatic.model.variation import with_values
from phreatic.runs.checkpoints import Checkpoint, CheckpointFile, Fingerprint, fingerprint_of
from phreatic.runs.digest import Digests
from phreatic.runs.executor import Executor, Progress, ReportSteps

Arrays = dict[str, np.ndarray]
# A measure runs a project and reduces it to arrays. It also takes the study's settings. It must be a function at the
# top of a module, so that other processes can find it.
Measure = Callable[[Project, Any, ReportSteps], Arrays]


@dataclass(frozen=True)
class Failure:
    """A trial that gave no results: the values of its parameters, and the message that says why."""

    values: tuple[float, ...]
    reason: str


@dataclass(frozen=True)
class _Study:
    """What all trials of a study share."""

    project: Project
    measure: Measure
    settings: Any
    folder: Path
    fingerprint: Fingerprint
    digest_of_parameters: str  # which the fingerprint leaves out

    def checkpoint_file(self, values: tuple[float, ...]) -> CheckpointFile:
        """Where the trial with these values is kept."""
        measure = self.measure.__module__, self.measure.__name__
        description = repr((measure, self.settings, self.digest_of_parameters, values))
        path = self.folder / f"trial.{hashlib.sha256(description.encode()).hexdigest()[:32]}"
        return CheckpointFile(path, self.fingerprint, None)


class Trials:
    """Runs a measure for sets of parameter values, and keeps count of the runs and the failures.

    Kept trials are found by the `repr` of the settings, so that must tell all that they mean to the measure.
    """

    def __init__(
        self,
        project: Project,
        measure: Measure,
        settings: Any,
        folder: Path,
        executor: Executor,
        progress: Progress | None = None,
    ) -> None:
        executor.require_folder(folder)
        parameters = Digests().of(project.parameters)
        self._study = _Study(project, measure, settings, folder.absolute(), fingerprint_of(project), parameters)
        self._executor = executor
        self._progress = progress or (lambda label, done, total: None)
        self.runs = 0  # including those that failed, and those that were kept from before
        self.failures: list[Failure] = []

    def run(self, sets: Sequence[Sequence[float]] | Floats, label: str) -> Iterator[tuple[int, Arrays | None]]:
        """Give each set's index with its arrays, one at a time as the trials finish. A failed trial gives None."""
        items = [tuple(map(float, values)) for values in sets]
        self._progress(label, 0, len(items))
        with closing(self._executor.map(_run_trial, self._study, items)) as outcomes:
            for done, (index, outcome) in enumerate(outcomes, 1):
                if isinstance(outcome, Exception) and not isinstance(outcome, LostWorkerError):
                    raise outcome
                self.runs += 1
                self._progress(label, done, len(items))
                if isinstance(outcome, str | LostWorkerError):
                    self.failures.append(Failure(items[index], str(outcome)))
                    yield index, None
                else:
                    yield index, outcome

    def in_order(self, sets: Sequence[Sequence[float]] | Floats, label: str) -> list[Arrays | None]:
        """The results of all sets in their order. Use this where they are small enough to hold all at once."""
        results = dict(self.run(sets, label))
        return [results[index] for index in range(len(results))]


def _run_trial(study: _Study, values: tuple[float, ...], report: ReportSteps) -> Arrays | str:
    """The measure's arrays, or the reason why there are none."""
    file = study.checkpoint_file(values)
    kept = file.read()
    if kept is None:
        try:
            arrays = study.measure(with_values(study.project, values), study.settings, report)
            kept = Checkpoint(0, {}, maps=arrays)
        except (InputError, NoSolutionError) as error:
            kept = Checkpoint(0, {"failure": str(error)})
        file.write(kept)
    return str(kept.notes["failure"]) if kept.notes else kept.maps
