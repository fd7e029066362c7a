"""What is kept of each scenario of a project, and where."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from phreatic.model.calendar import Step, steps_of
from phreatic.model.quantities import BALANCE_TERMS, REGIME, ZONE_TERMS
from phreatic.model.region import Project, Zone
from phreatic.runs.crops import CROP_TOTALS, has_values
from phreatic.runs.regime import whole_years
from phreatic.runs.store import RecordFile

STATES = ("head", "depth", "drawdown")
AMOUNTS = (*BALANCE_TERMS, "potential_evapotranspiration", "recharge", "capillary_rise")
RELATIVE = ("relative_evapotranspiration", "relative_evapotranspiration_loss")
CROP_LOSS, CROP_DAMAGE = ("crop_loss", "crop_loss_increase"), ("crop_damage", "crop_damage_increase")
BALANCE = ("period_days", *BALANCE_TERMS, "residual", "potential_evapotranspiration")
OF_ZONES = (*ZONE_TERMS, "head", "depth", "drawdown_max", "relative_evapotranspiration", *CROP_TOTALS)
PERIODS = ("year", "season")
SMALL_GRID = 10_000  # cells; up to here the regime costs too little to leave it out


@dataclass(frozen=True)
class Point:
    """Where a hydrograph is kept."""

    name: str
    kind: str
    x: float
    y: float


@dataclass(frozen=True)
class Files:
    """The series of one scenario."""

    years: RecordFile
    largest_drawdown: RecordFile  # one record
    dates: RecordFile
    steps: RecordFile
    depths: RecordFile  # the baseline's after every step, for the others to compare with
    balance: RecordFile
    hydrographs: RecordFile
    initial_heads: RecordFile  # one record: the points on the first morning
    wells: RecordFile
    stream_flows: RecordFile
    crops: RecordFile
    zones: RecordFile
    regime: RecordFile  # one record


@dataclass(frozen=True)
class Layout:
    folder: Path
    scenarios: dict[str, tuple[int, int]]  # the numbers of wells and of streams in each
    shape: tuple[int, int]
    steps: list[Step]
    dates: list[date]
    points: list[Point]
    zones: tuple[Zone, ...]
    keeps_steps: bool
    keeps_regime: bool
    crop_maps: tuple[str, ...]

    @cached_property
    def years(self) -> list[int]:
        return sorted({step.year for step in self.steps})

    @cached_property
    def steps_by_year(self) -> list[range]:
        """The indices of each year's steps."""
        years = [step.year for step in self.steps]
        return [range(*ends) for ends in pairwise([*map(years.index, self.years), len(years)])]

    def path(self, scenario: str, name: str) -> Path:
        return self.folder / f"{list(self.scenarios).index(scenario)}.{name}"

    def files(self, scenario: str) -> Files:
        def series(name: str, names: tuple[str, ...], shape: tuple[int, ...], dtype: str = "f4") -> RecordFile:
            return RecordFile(self.path(scenario, name), names, shape, dtype)

        wells, streams = self.scenarios[scenario]
        return Files(
            series("years", (*STATES, *AMOUNTS, *RELATIVE, *self.crop_maps), self.shape),
            series("largest", ("drawdown_max",), self.shape),
            series("dates", STATES, self.shape),
            series("steps", (*STATES, *AMOUNTS), self.shape),
            series("depths", ("depth",), self.shape),
            series("balance", BALANCE, (len(PERIODS),), "f8"),
            series("hydrographs", STATES, (len(self.points),), "f8"),
            series("start", ("head",), (len(self.points),), "f8"),
            series("wells", ("requested", "pumped"), (wells,), "f8"),
            series("stream_flows", ("flow",), (len(PERIODS), streams), "f8"),
            series("crops", CROP_TOTALS, (), "f8"),
            series("zones", OF_ZONES, (len(PERIODS), len(self.zones)), "f8"),
            series("regime", REGIME, self.shape),
        )


def layout_of(project: Project, folder: Path) -> Layout:
    dates = sorted(set(project.output.dates))
    return Layout(
        folder,
        {name: (len(region.wells), len(region.streams)) for name, region in project.scenarios.items()},
        project.baseline.grid.shape,
        steps_of(project.baseline.period, dates),
        dates,
        _points(project),
        project.zones,
        project.output.steps,
        (wants_answers(project) or project.baseline.active.size <= SMALL_GRID)
        and bool(whole_years(project.baseline.period)),
        (*CROP_LOSS, *CROP_DAMAGE) if has_values(project) else CROP_LOSS,
    )


def wants_answers(project: Project) -> bool:
    """A run without maps and report is after speed, and is spared the extras."""
    return project.output.report or project.output.maps != ()


def _points(project: Project) -> list[Point]:
    """Those of all scenarios. Where one name stands for two places, the later gets its scenario's name too."""
    points: dict[Point, Point] = {}
    names: set[str] = set()
    for scenario, region in project.scenarios.items():
        found = [Point(point.name, "observation", point.x, point.y) for point in region.observations]
        found += [Point(well.name, "well", well.x, well.y) for well in region.wells]
        for point in found:
            if point not in points:
                choices = point.name, f"{point.name} ({scenario})", f"{point.name} ({scenario}, {point.kind})"
                name = next((name for name in choices if name not in names), choices[-1])
                points[point] = Point(name, point.kind, point.x, point.y)
                names.add(name)
    return list(points.values())
