"""One run of all scenarios, reduced to the figures whose sensitivity is wanted."""

from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN
from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step, steps_of
from phreatic.model.quantities import DAYS_PER_YEAR
from phreatic.model.region import BASELINE, Project
from phreatic.runs.crops import SQUARE_METRES_PER_HECTARE
from phreatic.runs.executor import Report
from phreatic.runs.periods import season_weights
from phreatic.runs.store import Depths
from phreatic.runs.sums import run_years
from phreatic.runs.trials import Arrays, started
from phreatic.runs.warnings import scenario_warnings
from phreatic.simulation.simulation import CoupledSimulation

# Each figure's name and unit. Those that comparison.csv has too mean the same there.
FIGURES = {
    "head_mean": "m",
    "head_season": "m",
    "head_off_season": "m",
    "head_high": "m",
    "head_low": "m",
    "evapotranspiration": "mm_yr",
    "relative_evapotranspiration": "percent",
    "drawdown_max": "m",
    "drawdown_mean": "m",
    "area_of_influence": "ha",
    "evapotranspiration_loss": "mm_yr",
}
MAPPED = ("head_mean", "evapotranspiration")
MOST_IN_MEMORY = 2**26  # bytes of the baseline's depths; more go to a temporary file


def steps_in(project: Project) -> list[Step]:
    return steps_of(project.baseline.period, project.output.dates)


def measure(project: Project, keeps_maps: bool, report: Report) -> Arrays:
    """By scenario: the `figures`, the mean head after each step, warnings, and maps over the active cells.

    A figure that does not exist, such as the baseline's drawdown, is NaN.
    """
    courses: list[_Course] = []
    with SpooledTemporaryFile(MOST_IN_MEMORY) as depths:
        for name, simulation in started(project):
            try:
                courses.append(_Course(project, name, simulation, depths, report))
            except NoSolutionError as error:
                raise NoSolutionError(f'Scenario "{name}": {error}') from None
    figures = [course.own() | (course.against(courses[0]) if course.name != BASELINE else {}) for course in courses]
    arrays = {
        "figures": np.array([[each.get(name, np.nan) for name in FIGURES] for each in figures]),
        "heads": np.array([course.heads for course in courses]),
        "warnings": np.array([course.warnings for course in courses]),
    }
    return arrays | {name: np.array([course.maps[name] for course in courses]) for name in MAPPED if keeps_maps}


class _Course:
    """Runs one scenario. The baseline writes its depths, and the others read them."""

    def __init__(
        self, project: Project, name: str, simulation: CoupledSimulation, depths: IO[bytes], report: Report
    ) -> None:
        self.name, self._project, self._steps = name, project, steps_in(project)
        self._active, region = simulation.region.active, simulation.region
        datum = project.baseline.surface.elevation[self._active]
        self.heads: list[float] = []
        self._depths = Depths(depths, datum)
        self.maps = {name: np.zeros(len(datum)) for name in MAPPED}
        pumped, years = np.zeros(len(region.wells)), []
        for sums in run_years(simulation, self._steps, lambda: self._read(simulation.head, report)):
            days, season_days = sums.balance()["period_days"]
            self.maps["head_mean"] += sums.mean_head()[self._active] * days / region.period.days
            amounts = sums.amounts["evapotranspiration"][self._active].astype(float)
            self.maps["evapotranspiration"] += amounts * DAYS_PER_YEAR / region.period.days
            years.append((days, season_days, sums.relative_evapotranspiration()[self._active].mean(dtype=float)))
            pumped += sums.pumped
        *lengths, relative = np.transpose(years)
        self._relative = season_weights(*lengths) @ relative
        requested = np.array([well.rate.sum() for well in region.wells])
        self.warnings = " ".join(scenario_warnings(region, simulation.statistics, requested, pumped))

    def own(self) -> dict[str, float]:
        figures = {name: values.mean() for name, values in self.maps.items()}
        return figures | levels_of(np.array(self.heads), self._steps) | {"relative_evapotranspiration": self._relative}

    def against(self, baseline: "_Course") -> dict[str, float]:
        lost = {name: (baseline.maps[name] - values).mean() for name, values in self.maps.items()}
        largest = self._depths.drawdown_max
        influenced = np.count_nonzero(largest > INFLUENCE_DRAWDOWN) * self._project.baseline.grid.cell_area
        return {
            "drawdown_max": largest.max(),
            "drawdown_mean": lost["head_mean"],
            "area_of_influence": influenced / SQUARE_METRES_PER_HECTARE,
            "evapotranspiration_loss": lost["evapotranspiration"],
        }

    def _read(self, head: Floats, report: Report) -> None:
        head = head[self._active]
        self.heads.append(head.mean())
        report(len(self.heads))
        if self.name != BASELINE:
            self._depths.compare(head)
        elif len(self._project.scenarios) > 1:
            self._depths.keep(head)


def levels_of(heads: Floats, steps: list[Step]) -> dict[str, float]:
    """From the head after each step: its means in and out of season, and those of each year's highest and lowest."""
    days, years, in_season = (np.array([getattr(step, key) for step in steps]) for key in ("days", "year", "in_season"))
    parts = {"head_season": in_season, "head_off_season": ~in_season}
    levels = {name: np.average(heads[part], weights=days[part]) for name, part in parts.items() if part.any()}
    firsts = np.flatnonzero(np.diff(years, prepend=-1))
    for name, extreme in (("head_high", np.maximum), ("head_low", np.minimum)):
        levels[name] = np.average(extreme.reduceat(heads, firsts), weights=np.add.reduceat(days, firsts))
    return levels
