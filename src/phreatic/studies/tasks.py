"""The tasks of a run: the common start, and a scenario. Each goes on from its checkpoint, if it has one."""

import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from phreatic.errors import InputError, PhreaticError
from phreatic.simulation.calendar import Step, spin_up_steps
from phreatic.simulation.region import BASELINE, Project, Region
from phreatic.simulation.simulation import Simulation
from phreatic.studies.checkpoints import Checkpoint, CheckpointFile, Fingerprint
from phreatic.studies.executor import Report
from phreatic.studies.layout import Layout
from phreatic.studies.notices import notices
from phreatic.studies.recorder import Recorder
from phreatic.studies.year_sums import MM


@dataclass(frozen=True)
class Run:
    """What the tasks share."""

    project: Project
    layout: Layout
    fingerprint: Fingerprint
    checkpoint_interval: float | None
    simulation: Callable[[Region], Simulation] = Simulation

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
        simulation.settle(baseline.initial.recharge)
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
        return asdict(simulation.effort) | {"seconds": time.perf_counter() - began}

    for year in range(first_year, years):
        if year > first_year and file.is_due:
            file.write(Checkpoint(year, notes(), simulation.state(), recorder.running))
        recorder.run_year(year, report)
    recorder.finish()
    final = notes()
    final["largest_mismatch_mm"] = MM * final.pop("largest_mismatch")
    final["warnings"] = "\n".join(notices(simulation.region, simulation.effort, *_well_volumes(run, name)))
    final["edge_shortfall_m3"] = final.pop("edge_shortfall")
    file.write(Checkpoint(years, final))
    return final


def started(run: Run, name: str) -> Simulation:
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


def _resumed(run: Run, name: str, checkpoint: Checkpoint) -> Simulation:
    region = run.project.scenarios[name]
    simulation = run.simulation(region)
    simulation.restore(checkpoint.state, region)
    for count in fields(simulation.effort):
        setattr(simulation.effort, count.name, checkpoint.notes[count.name])
    return simulation


def _well_volumes(run: Run, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Requested and pumped, over the whole period."""
    if not run.project.scenarios[name].wells:
        return np.zeros(0), np.zeros(0)
    by_year = run.layout.files(name).wells.read_records(range(len(run.layout.years)))
    return by_year["requested"].sum(axis=0), by_year["pumped"].sum(axis=0)
