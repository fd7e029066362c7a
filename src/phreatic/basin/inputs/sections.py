"""Every key of the basin file, with its unit and its possible range."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import Field, ValidationError, model_validator

from phreatic.basin.inputs.limits import MOST_ENTRIES
from phreatic.basin.inputs.values import (
    ELAPSED,
    HEIGHT,
    PRESSURE_HEAD,
    Axis,
    Division,
    Duration,
    Extent,
    Moment,
    Outputs,
    Path,
    Points,
    Position,
    Profile,
    Surface,
    Width,
    series,
)
from phreatic.basin.model import EVERYWHERE, BasinWell, Side, SpecifiedFlux, TimeControl
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.validation import entry_key, note_fault
from phreatic.inputs.keys.values import Name, Section, TableOptions, number
from phreatic.inputs.reading import Reading

FLUX = Measure("m/d", -1e5, 1e5)
Factor = Annotated[float, number(Measure("", 1e-9, 1e9))]
Resistance = Annotated[float, number(Measure("d", 0, 1e12))]
Height = Annotated[float, number(HEIGHT)]
LevelSeries = Annotated[Any, series(HEIGHT)]

ONE_CELL = Field(default_factory=lambda: [Division(length=1, cells=1)])
# Keys of a boundary, each with the conditions that it may go with.
_COMPANIONS = {
    "max_ponding": ("flux", "evaporation"),
    "min_pressure_head": ("flux", "evaporation"),
    "seepage": ("level", "seepage"),
    "resistance": ("level", "seepage"),
    "initial": ("flux", "evaporation", "level", "pressure_head"),
}
_CONDITIONS = ("flux", "evaporation", "level", "pressure_head", "free_drainage", "seepage")

Checked = TypeVar("Checked", bound=Section)
Built = TypeVar("Built")


class GridSection(Section):
    x: Axis = ONE_CELL
    y: Axis = ONE_CELL
    z: Axis = ONE_CELL
    surface: Surface = None
    base: Surface = None


class Entry(Section):
    name: Name | None = None


class Box(Entry):
    x: Extent = EVERYWHERE
    y: Extent = EVERYWHERE
    z: Extent = EVERYWHERE


class Spot(Entry):
    x: Position | None = None
    y: Position | None = None


class Anisotropy(Section):
    x: Factor = 1.0
    y: Factor = 1.0
    z: Factor = 1.0


class FormationSection(Box):
    material: Name
    depth: Extent | None = None
    top: Surface = None
    bottom: Surface = None
    anisotropy: Anisotropy = Field(default_factory=Anisotropy)
    specific_storage: Annotated[float, number(Measure("1/m", 0, 1))] = 0.0
    hysteresis: Annotated[float, number(Measure("", 1, 100))] = 1.0


class InitialSection(Section):
    alternatives = ("water_table", "depth", "pressure_head", "steady")
    water_table: Surface = None
    depth: Surface = None
    pressure_head: Profile = None
    steady: bool = False
    wetting: bool = False


class BoundarySection(Box):
    side: Side
    flux: Annotated[Any, series(FLUX)] = None
    evaporation: Annotated[Any, series(Measure("m/d", -0.002, FLUX.high))] = None  # records hold some dew
    level: LevelSeries = None
    pressure_head: Annotated[Any, series(PRESSURE_HEAD)] = None
    free_drainage: bool = False
    seepage: bool = False
    resistance: Resistance = 0.0
    max_ponding: Annotated[float, number(Measure("m", 0, 1000))] = SpecifiedFlux.max_ponding
    min_pressure_head: Annotated[float, number(Measure("m", PRESSURE_HEAD.low, 0))] = SpecifiedFlux.min_pressure_head
    initial: Any = None  # its unit follows from the condition
    phase: Literal["initial", "run"] | None = None

    @property
    def condition(self) -> str:
        return next((key for key in _CONDITIONS if getattr(self, key)), "")

    @model_validator(mode="after")
    def _has_one_condition(self) -> Self:
        given = [key for key in _CONDITIONS[:-1] if getattr(self, key)]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} exclude each other. Keep one, or make two boundaries.")
        if not self.condition:
            raise ValueError(f"has no condition. Give one of {', '.join(_CONDITIONS)}.")
        for key, conditions in _COMPANIONS.items():
            if getattr(self, key) != type(self).model_fields[key].default and self.condition not in conditions:
                raise ValueError(f"{key} does not go with {self.condition}. Leave it out.")
        if self.free_drainage and self.side != "bottom":
            raise ValueError(f"gravity drains only through the bottom. For the {self.side}, use seepage = true.")
        if self.max_ponding and self.side != "top":
            raise ValueError("water ponds only on the top. Leave max_ponding out.")
        return self


class StreamSection(Entry):
    alternatives = ("level", "water_depth")
    path: Path = None
    x: Position | None = None
    width: Width
    level: LevelSeries = None
    water_depth: Annotated[Any, series(Measure("m", 0, 1000))] = None
    resistance: Resistance = 0.0
    initial: Any = None


class WellSection(Spot):
    rate: Annotated[Any, series(Measure("m3/d", -1e9, 1e9))]
    screen: Extent = EVERYWHERE
    radius: Annotated[float, number(Measure("m", 1e-4, 100))] = BasinWell.radius
    initial: Any = None


class ObservationSection(Spot):
    z: Height | None = None
    depth: Height | None = None


class MeasurementSection(Entry, TableOptions):
    file: str | None = None
    time: Annotated[float, number(ELAPSED)] | None = None
    points: Points = None


class TimeSection(Section):
    alternatives = ("end", "steady")
    end: Duration | None = None
    steady: bool = False
    outputs: Outputs = None
    start: Moment | None = None
    max_step: Duration = math.inf
    tolerance: Annotated[float, number(Measure("", 1e-7, 1))] = TimeControl.tolerance


class OutputSection(Section):
    report: bool = True


class BasinFile(Section):
    """Its tables are checked one by one, so that a fault in one does not hide those of the others' files."""

    format: int = Field(default=1, ge=1)
    name: Name | None = None
    description: str = ""
    materials: dict[str, dict[str, Any]] = Field(default_factory=dict)
    grid: dict[str, Any]
    formations: list[Any] = Field(min_length=1, max_length=MOST_ENTRIES)
    initial: dict[str, Any] | None = None
    boundaries: list[Any] = Field(default_factory=list, max_length=MOST_ENTRIES)
    streams: list[Any] = Field(default_factory=list, max_length=MOST_ENTRIES)
    wells: list[Any] = Field(default_factory=list, max_length=MOST_ENTRIES)
    observations: list[Any] = Field(default_factory=list, max_length=MOST_ENTRIES)
    measurements: list[Any] = Field(default_factory=list, max_length=MOST_ENTRIES)
    time: dict[str, Any]
    output: dict[str, Any] = Field(default_factory=dict)


def sound_tables(reading: Reading, document: dict[str, Any]) -> dict[str, Any]:
    """The top-level keys that have the right form. The faults of the others are noted."""
    try:
        BasinFile.model_validate(document)
    except ValidationError as failure:
        for error in failure.errors():
            note_fault(reading, document, error)
        faulty = {error["loc"][0] for error in failure.errors()}
        return {key: value for key, value in document.items() if key not in faulty}
    return document


def validated(reading: Reading, model: type[Checked], table: Any) -> Checked | None:
    """None after noting its faults."""
    try:
        return None if table is None else model.model_validate(table)
    except ValidationError as failure:
        for error in failure.errors():
            note_fault(reading, table, error)
    return None


def each(
    reading: Reading, tables: dict[str, Any], key: str, model: type[Checked], build: Callable[[Checked, int], Built]
) -> list[Built]:
    """Build the sound entries of a list, from their keys and their number."""
    built = []
    for position, table in enumerate(tables.get(key, ())):
        with reading.at(key, entry_key(table.get("name") if isinstance(table, dict) else None, position)):
            if section := validated(reading, model, table):
                built.append(build(section, position + 1))
    return built
