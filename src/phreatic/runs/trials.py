"""Many runs of one project at other values of its parameters. Each is kept, so a study that is resumed skips it."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phreatic.errors import InputError, LostWorkerError, NoSolutionError
from phreatic.model.arrays import Floats
from phreatic.model.calendar import spin_up_steps
from phreatic.model.region import BASELINE, Project
from phreatic.model.variation import with_values
from phreatic.runs.checkpoints import Checkpoint, CheckpointFile, Fingerprint, fingerprint_of
from phreatic.runs.executor import Executor, Progress, Report
from phreatic.simulation.simulation import CoupledSimulation

Arrays = dict[str, np.ndarray]
# Runs a project and reduces it to arrays. A function at the top of a module; it also takes the study's settings.
Measure = Callable[[Project, Any, Report], Arrays]


@dataclass(frozen=True)
class Failure:
    values: tuple[float, ...]
    reason: str


@dataclass(frozen=True)
class _Work:
    project: Project
    measure: Measure
    settings: Any
    folder: Path
    fingerprint: Fingerprint

    def file(self, values: tuple[float, ...]) -> CheckpointFile:
        names = [(each.name, str(each.key)) for each in self.project.parameters]
        recipe = repr((self.measure.__module__, self.measure.__name__, self.settings, names, values))
        path = self.folder / f"trial.{hashlib.sha256(recipe.encode()).hexdigest()[:32]}"
        return CheckpointFile(path, self.fingerprint, None)


class Trials:
    """The `repr` of the settings must tell all that they mean to the measure, since kept runs are found by it."""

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
        self._work = _Work(project, measure, settings, folder.absolute(), fingerprint_of(project))
        self._executor, self._progress = executor, progress or (lambda label, done, total: None)
        self.runs = 0  # those that failed or were kept from before too
        self.failures: list[Failure] = []

    def run(self, sets: Sequence[Sequence[float]] | Floats, label: str) -> Iterator[tuple[int, Arrays | None]]:
        """Each set's index with its result, in any order and one at a time. None for a run that failed."""
        items = [tuple(map(float, values)) for values in sets]
        self._progress(label, 0, len(items))
        with closing(self._executor.map(_run, self._work, items)) as outcomes:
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
        """For results that are small enough to hold all at once."""
        results = dict(self.run(sets, label))
        return [results[index] for index in range(len(results))]


def _run(work: _Work, values: tuple[float, ...], report: Report) -> Arrays | str:
    """The measure's arrays, or why there are none."""
    file = work.file(values)
    if not (kept := file.read()):
        try:
            kept = Checkpoint(0, {}, maps=work.measure(with_values(work.project, values), work.settings, report))
        except (InputError, NoSolutionError) as error:
            kept = Checkpoint(0, {"failure": str(error)})
        file.write(kept)
    return str(kept.notes["failure"]) if kept.notes else kept.maps


def started(project: Project) -> Iterator[tuple[str, CoupledSimulation]]:
    """Each scenario on the first morning, the baseline first. All start from its state, as in a run."""
    baseline = project.baseline
    simulation = CoupledSimulation(baseline)
    if baseline.initial.recharge is not None:
        simulation.solve_steady_state(baseline.initial.recharge)
    for _ in range(baseline.initial.spin_up_years):
        for step in spin_up_steps(baseline.period, 1):
            simulation.step(step)
        simulation.take_totals()
    state = {name: values.copy() for name, values in simulation.state().items()}
    for name, region in project.scenarios.items():
        if name != BASELINE or baseline.initial.recharge is not None or baseline.initial.spin_up_years:
            simulation = CoupledSimulation(region)
            simulation.restore(state, baseline)
        yield name, simulation
