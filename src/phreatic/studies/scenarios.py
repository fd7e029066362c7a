"""Run a project's baseline, and then its scenarios from the same start."""

from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xarray as xr

from phreatic.errors import NoSolutionError
from phreatic.simulation.region import BASELINE, Project
from phreatic.studies.checkpoints import chosen_interval, fingerprint_of
from phreatic.studies.executor import Executor, Local, Progress, Task
from phreatic.studies.layout import layout_of
from phreatic.studies.tasks import Run, find_start, run_scenario
from phreatic.studies.tree import tree_of


def run_scenarios(
    project: Project,
    work_folder: Path | None = None,
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> xr.DataTree:
    """With a work folder, the maps stay there and are read on demand; without one they are in memory.

    The run goes on from the checkpoints that the folder holds.
    """
    if work_folder is None:
        with TemporaryDirectory(prefix="phreatic-", ignore_cleanup_errors=True) as folder:
            return run_scenarios(project, Path(folder), progress, executor).load()
    work_folder.mkdir(parents=True, exist_ok=True)
    layout = layout_of(project, work_folder.absolute())
    run = Run(project, layout, fingerprint_of(project), chosen_interval())
    spin_up, steps = len(run.spin_up_year) * project.baseline.initial.spin_up_years, len(layout.steps)
    rounds = Rounds(run, executor or Local(), progress, spin_up + steps * len(project.scenarios))
    if run.needs_start:
        rounds.complete(find_start, ["spin-up"], spin_up)
    notes = rounds.complete(run_scenario, [BASELINE], steps)
    notes |= rounds.complete(run_scenario, [name for name in project.scenarios if name != BASELINE], steps)
    return tree_of(project, layout, notes)


class Rounds:
    """Groups of tasks that may run side by side, with one count of the steps over all groups."""

    def __init__(self, run: Run, executor: Executor, progress: Progress | None, total: int) -> None:
        executor.require_folder(run.layout.folder)
        self._run, self._executor, self._progress, self._total = run, executor, progress, total
        self._done = 0

    def complete(self, task: Task[Any], names: list[str], steps: int) -> dict[str, Any]:
        """The result for each name. The first failure ends the run."""
        if not names:
            return {}
        before, done, results = self._done, [0] * len(names), {}

        def watch(index: int, count: int) -> None:
            done[index] = max(done[index], count)  # a task that is started again goes back to its checkpoint
            if self._progress:
                self._progress(names[index], before + sum(done), self._total)

        with closing(self._executor.map(task, self._run, names, watch)) as outcomes:
            for index, outcome in outcomes:
                if isinstance(outcome, NoSolutionError) and task is run_scenario:
                    raise NoSolutionError(f'Scenario "{names[index]}": {outcome}') from None
                if isinstance(outcome, Exception):
                    raise outcome
                results[names[index]] = outcome
                watch(index, steps)
        self._done += steps * len(names)
        return results
