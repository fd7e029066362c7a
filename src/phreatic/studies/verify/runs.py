"""A scenario's run, reduced to what is compared. It stays on disk, so memory does not grow with the steps."""

from collections.abc import Iterator

import numpy as np

from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats
from phreatic.model.region import BASELINE, Project
from phreatic.runs.checkpoints import Checkpoint
from phreatic.runs.executor import Executor, Progress, Report
from phreatic.runs.layout import Layout
from phreatic.runs.scenarios import Rounds, Run, find_start, started
from phreatic.runs.store import RecordFile
from phreatic.runs.sums import YearSums

YEARLY = ("evapotranspiration", "relative_evapotranspiration")


def run_all(run: Run, executor: Executor, progress: Progress | None) -> None:
    """Goes on from the checkpoints that the run's folder holds."""
    run.layout.folder.mkdir(parents=True, exist_ok=True)
    names, steps = list(run.project.scenarios), len(run.layout.steps)
    spin_up = len(run.spin_up_year) * run.project.baseline.initial.spin_up_years
    rounds = Rounds(run, executor, progress, spin_up + steps * len(names))
    if run.needs_start:
        rounds.complete(find_start, ["spin-up"], spin_up)
    rounds.complete(run_course, names, steps)


def run_course(run: Run, name: str, report: Report) -> None:
    layout, region, file = run.layout, run.project.scenarios[name], run.checkpoint_file(name)
    checkpoint = file.read()
    first_year = checkpoint.years if checkpoint else 0
    if first_year == len(layout.years):
        return
    simulation = run.simulation(region) if checkpoint else started(run, name)
    if checkpoint:
        simulation.restore(checkpoint.state, region)
    del checkpoint
    sums = YearSums(np.zeros(layout.shape, np.float32), len(region.wells), len(region.streams))
    land, depths = run.project.scenarios[BASELINE].surface.elevation, layout.files(name).depths
    for year, indices in enumerate(layout.steps_by_year[first_year:], first_year):
        if year > first_year and file.is_due:
            file.write(Checkpoint(year, {}, simulation.state()))
        for index in indices:
            step = layout.steps[index]
            try:
                simulation.step(step)
            except NoSolutionError as error:
                raise NoSolutionError(f'Scenario "{name}": {error}') from None
            report(index + 1)
            depths.write(index, {"depth": land - simulation.head})
            if index == indices[-1] or layout.steps[index + 1].in_season != step.in_season:
                sums.add(simulation.take_totals(), step.in_season)
        relative = {"relative_evapotranspiration": sums.relative_evapotranspiration()}
        years_of(layout, name).write(year, sums.amounts | relative)
        sums.clear()
    file.write(Checkpoint(len(layout.years), {}))


def years_of(layout: Layout, scenario: str) -> RecordFile:
    return RecordFile(layout.path(scenario, "evaporation"), YEARLY, layout.shape)


def depths_of(layout: Layout, scenario: str) -> Iterator[Floats]:
    """Below the baseline's land, at the end of each step."""
    series = layout.files(scenario).depths
    with series.open_at(0) as file:
        for _ in layout.steps:
            yield series.read_next(file, np.empty(layout.shape, series.dtype))


def shares_of(layout: Layout) -> list[float]:
    """Each step's, of the period."""
    return [step.days / layout.steps[-1].stop for step in layout.steps]


def depth_and_swing(layout: Layout, scenario: str) -> tuple[Floats, Floats]:
    """The mean, and the standard deviation about it."""
    mean, square = np.zeros((2, *layout.shape))
    for share, depth in zip(shares_of(layout), depths_of(layout, scenario), strict=True):
        mean += share * depth
        square += share * np.square(depth, dtype=float)
    return mean, np.sqrt(np.maximum(square - mean**2, 0))


def land_change(project: Project, scenario: str) -> Floats:
    """What turns a depth below the baseline's land into one below the scenario's own."""
    return project.scenarios[scenario].surface.elevation - project.baseline.surface.elevation
