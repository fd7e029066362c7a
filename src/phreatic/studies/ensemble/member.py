"""One member: its baseline and its scenarios, reduced to a few maps that mean what those of a plain run mean."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step, steps_of
from phreatic.model.quantities import DAYS_PER_YEAR, ENSEMBLE_QUANTITIES
from phreatic.model.region import BASELINE, Project
from phreatic.runs.executor import Report
from phreatic.runs.periods import season_weights
from phreatic.runs.store import Depths
from phreatic.runs.sums import run_years
from phreatic.runs.trials import Arrays, started
from phreatic.simulation.simulation import CoupledSimulation

SHORTFALL = "shortfall"


@dataclass(frozen=True)
class Settings:
    scratch: Path = field(repr=False)  # a folder; it means nothing to the results


class Means(NamedTuple):
    """Over the period."""

    head: Floats
    relative_evapotranspiration: Floats
    shortfall: float  # m3 a year, of all wells


def measure(project: Project, settings: Settings, report: Report) -> Arrays:
    """The ensemble's quantities and the shortfall, each with a first axis for the scenarios besides the baseline.

    The baseline's depths wait in a file, so that memory does not grow with the steps.
    """
    steps, found = steps_of(project.baseline.period, project.output.dates), []
    blank = np.where(project.baseline.active, 0, np.nan).astype(np.float32)
    with TemporaryFile(dir=settings.scratch) as file:
        for name, simulation in started(project):
            depths = Depths(file, project.baseline.surface.elevation)
            if name == BASELINE:
                baseline = _run(simulation, steps, depths.keep, report)
                continue
            own = _run(simulation, steps, depths.compare, report)
            loss = baseline.relative_evapotranspiration - own.relative_evapotranspiration
            maps = (baseline.head - own.head, depths.drawdown_max + blank, loss)
            found.append([*(values.astype(np.float32) for values in maps), own.shortfall])
    return dict(zip((*ENSEMBLE_QUANTITIES, SHORTFALL), map(np.array, zip(*found, strict=True)), strict=True))


def _run(simulation: CoupledSimulation, steps: list[Step], watch: Callable[[Floats], None], report: Report) -> Means:
    def after_step() -> None:
        watch(simulation.head)
        report(simulation.statistics.steps)

    region = simulation.region
    head, relative, pumped = np.zeros(region.grid.shape), np.zeros(region.grid.shape), 0.0
    for sums, by_day, by_season in zip(run_years(simulation, steps, after_step), *_year_weights(steps), strict=True):
        head += by_day * sums.mean_head()
        relative += by_season * sums.relative_evapotranspiration()
        pumped += sums.pumped.sum()
    requested = sum(well.rate.sum() for well in region.wells)
    return Means(head, relative, (requested - pumped) * DAYS_PER_YEAR / region.period.days)


def _year_weights(steps: list[Step]) -> tuple[Floats, Floats]:
    """In a mean over the days, and in one over the seasons."""
    years = [list(year) for _, year in groupby(steps, attrgetter("year"))]
    days = np.array([sum(step.days for step in year) for year in years])
    season_days = np.array([sum(step.days for step in year if step.in_season) for year in years])
    return days / days.sum(), season_weights(days, season_days)
