"""Run a project's baseline, and then its scenarios from the same start. Each goes on from its checkpoint."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from phreatic.errors import InputError, NoSolutionError, PhreaticError
from phreatic.model.calendar import Step, spin_up_steps
from phreatic.model.region import BASELINE, Project, RegionModel
from phreatic.runs.checkpoints import Checkpoint, CheckpointFile, Fingerprint, chosen_interval, fingerprint_of
from phreatic.runs.executor import Executor, LocalExecutor, Progress, Report, Task
from phreatic.runs.layout import Layout, layout_of
from phreatic.runs.recorder import Recorder
from phreatic.runs.sums import MM
from phreatic.runs.tree import tree_of
from phreatic.runs.warnings import scenario_warnings
from phreatic.simulation.simulation import CoupledSimulation


@dataclass(frozen=True)
class Run:
    """What the tasks share."""

    project: Project
    layout: Layout
    fingerprint: Fingerprint
    checkpoint_interval: float | None
    simulation: Callable[[RegionModel], CoupledSimulation] = CoupledSimulation

    @property
    def needs_start(self) -> bool:
        """Whether the state on the first morning takes work to find."""
        initial = self.project.baseline.initial
        return initial.recharge is not None or initial.spin_up_years > 0

    @property
    def spin_up_year(self) -> list[Step]:
        return spin_up_steps(self.project.baseline.period, 1)

    def checkpoint_file(self, scenario: str | None = None) -> CheckpointFile:
        """A scenario's, or the start's."""
        folder = self.layout.folder
        if not folder.is_dir():  # as on a worker that joined after the others were checked
            raise InputError(f"{folder}: a worker cannot see this work folder. All must see it under the same path.")
        path = folder / "start" if scenario is None else self.layout.path(scenario, "state")
        return CheckpointFile(path, self.fingerprint, self.checkpoint_interval)


def find_start(run: Run, _: str, report: Report) -> None:
    """Settle and spin up the baseline. The last checkpoint is the state from which all scenarios start."""
    baseline, file, steps = run.project.baseline, run.checkpoint_file(), run.spin_up_year
    checkpoint, years = file.read(), baseline.initial.spin_up_years
    if checkpoint and checkpoint.years == years:
        return
    simulation, first_year = run.simulation(baseline), checkpoint.years if checkpoint else 0
    if checkpoint:
        simulation.restore(checkpoint.state, baseline)
    elif baseline.initial.recharge is not None:
        simulation.solve_steady_state(baseline.initial.recharge)
    del checkpoint
    for year in range(first_year, years):
        if file.is_due:
            file.write(Checkpoint(year, {}, simulation.state()))
        for done, step in enumerate(steps, year * len(steps) + 1):
            simulation.step(step)
            report(done)
        simulation.take_totals()
    file.write(Checkpoint(years, {}, simulation.state()))


def run_scenario(run: Run, name: str, report: Report) -> dict[str, Any]:
    """Write a scenario's series, and return its notes for `run.json`. The others need the baseline's series."""
    began, file, years = time.perf_counter(), run.checkpoint_file(name), len(run.layout.years)
    checkpoint = file.read()
    if checkpoint and checkpoint.years == years:
        return checkpoint.notes
    simulation = _resumed(run, name, checkpoint) if checkpoint else started(run, name)
    recorder, first_year = Recorder(run.layout, name, simulation, run.project.baseline.surface.elevation), 0
    if checkpoint:
        for key, values in recorder.running.items():
            values[:] = checkpoint.maps[key]
        first_year, began = checkpoint.years, began - checkpoint.notes["seconds"]
    del checkpoint

    def notes() -> dict[str, Any]:
        return asdict(simulation.statistics) | {"seconds": time.perf_counter() - began}

    for year in range(first_year, years):
        if year > first_year and file.is_due:
            file.write(Checkpoint(year, notes(), simulation.state(), recorder.running))
        recorder.run_year(year, report)
    recorder.finish()
    final = notes()
    final["largest_mismatch_mm"] = MM * final.pop("largest_mismatch")
    final["warnings"] = "\n".join(
        scenario_warnings(simulation.region, simulation.statistics, *_well_volumes(run, name))
    )
    final["edge_shortfall_m3"] = final.pop("edge_shortfall")
    file.write(Checkpoint(years, final))
    return final


def started(run: Run, name: str) -> CoupledSimulation:
    region = run.project.scenarios[name]
    if name == BASELINE and not run.needs_start:
        return run.simulation(region)
    state = _starting_state(run)  # first, so that there are never two simulations in memory
    simulation = run.simulation(region)
    simulation.restore(state, run.project.baseline)
    return simulation


def _starting_state(run: Run) -> dict[str, np.ndarray]:
    if not run.needs_start:
        return run.simulation(run.project.baseline).state()
    start = run.checkpoint_file().read()
    if start is None:
        raise PhreaticError(f"{run.layout.folder}: the starting state has gone from this work folder.")
    return start.state


def _resumed(run: Run, name: str, checkpoint: Checkpoint) -> CoupledSimulation:
    region = run.project.scenarios[name]
    simulation = run.simulation(region)
    simulation.restore(checkpoint.state, region)
    for count in fields(simulation.statistics):
        setattr(simulation.statistics, count.name, checkpoint.notes[count.name])
    return simulation


def _well_volumes(run: Run, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Requested and pumped, over the whole period."""
    if not run.project.scenarios[name].wells:
        return np.zeros(0), np.zeros(0)
    by_year = run.layout.files(name).wells.read_records(range(len(run.layout.years)))
    return by_year["requested"].sum(axis=0), by_year["pumped"].sum(axis=0)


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
    rounds = Rounds(run, executor or LocalExecutor(), progress, spin_up + steps * len(project.scenarios))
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
