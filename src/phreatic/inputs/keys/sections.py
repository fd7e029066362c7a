"""Every key of the region file, with its unit and its possible range. Scenarios are merged in before."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field

from phreatic.inputs.keys.units import Measure
from phreatic.inputs.keys.values import (
    Amount,
    Bounds,
    ClassField,
    Crs,
    DatedClassField,
    DatedName,
    Day,
    DayOfYear,
    Days,
    FileSection,
    MonthlyFactors,
    Name,
    NameOrAttribute,
    Names,
    Section,
    TableOptions,
    TableSection,
    WholeDays,
    amount,
    dated_amount,
    number,
)

# Ranges lie well beyond nature's. They catch slips of unit, and marks for missing values such as -9999.
Coordinate = Annotated[float, number(Measure("m", -1e8, 1e8))]
Length = Annotated[float, number(Measure("m", positive=True))]
_ELEVATION, _DEPTH = Measure("m", -500, 9000, is_level=True), Measure("m", -500, 2000)
Elevation = Annotated[Amount, amount(_ELEVATION)]
Depth = Annotated[Amount, amount(_DEPTH)]
Width = Annotated[Amount, amount(Measure("m", 0, 1e5))]
Resistance = Annotated[Amount, amount(Measure("d", 0, may_be_infinite=True))]
AreaResistance = Annotated[Amount, amount(Measure("d", 0, positive=True, may_be_infinite=True))]
Suction = Annotated[float, number(Measure("cm", 0, needs_unit=True))]
Calendar = Any  # a number or a list of them, which the land use checks
Shapes = Annotated[
    FileSection, BeforeValidator(lambda value: {"file": value} if type(value) is str else value, str | FileSection)
]

WEATHER = {
    "precipitation": Measure("mm/d", 0, 2000),
    "reference_evapotranspiration": Measure("mm/d", -2, 30),
    "temperature": Measure("degC", -90, 60),
    "temperature_min": Measure("degC", -90, 60),
    "temperature_max": Measure("degC", -90, 60),
    "relative_humidity": Measure("%", 0, 105),
    "wind_speed": Measure("m/s", 0, 75),
    "radiation": Measure("MJ/m2/d", 0, 50),
    "sunshine": Measure("h", 0, 24),
}


def _default(value: object) -> Any:
    return Field(default=value, validate_default=True)


class GridSection(Section):
    crs: Crs
    bounds: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None
    cell_size: Length
    area: Shapes | None = None


class PeriodSection(Section):
    start: Day
    end: Day
    step: WholeDays = 10
    year_start: DayOfYear = (4, 1)
    season: tuple[DayOfYear, DayOfYear] = ((4, 1), (9, 30))


class SurfaceSection(Section):
    elevation: Elevation
    soil: ClassField | None = None
    land_use: DatedClassField = "grass"
    column: ClassField = "pseudo-steady"
    hysteresis: Annotated[float, number(Measure("", 0, 1))] = 0.0


class WaterLevel(Section):
    alternatives: ClassVar[tuple[str, ...]] = ("level", "depth")
    level: Annotated[Amount, dated_amount(_ELEVATION)] | None = None
    depth: Annotated[Amount, dated_amount(_DEPTH)] | None = None


class LeakageSection(WaterLevel):
    resistance: AreaResistance


class DrainageSection(LeakageSection):
    name: Name | None = None


class AquiferSection(Section):
    alternatives = ("transmissivity", "conductivity")
    transmissivity: Annotated[Amount, amount(Measure("m2/d", 0, 1e7, positive=True))] | None = None
    conductivity: Annotated[Amount, amount(Measure("m/d", 0, 1e5, positive=True))] | None = None
    base: Annotated[Amount, amount(Measure("m", -5000, 9000, is_level=True))] | None = None
    specific_yield: Annotated[Amount, amount(Measure("", 0, 1, positive=True))] | None = None
    leakage: LeakageSection | None = None


class BoundarySection(WaterLevel):
    alternatives = ("level", "depth", "flux", "closed")
    flux: Annotated[Amount, amount(Measure("m2/d"))] | None = None
    closed: bool = False
    resistance: Resistance = _default(0)
    width: Width | None = None


class BoundaryPart(BoundarySection, FileSection):
    name: Name | None = None
    side: Literal["west", "east", "south", "north"] | None = None


class InitialSection(WaterLevel):
    alternatives = ("level", "depth", "recharge")
    level: Elevation | None = None
    depth: Depth | None = None
    recharge: Annotated[Amount, amount(Measure("mm/d", -100, 100, needs_unit=True))] | None = None
    spin_up_years: int = Field(default=0, ge=0, le=1000)


class StreamSection(WaterLevel, FileSection):
    name: NameOrAttribute | None = None
    file: str
    width: Width | None = None
    water_depth: Annotated[Amount, amount(Measure("m", 0, 2000))] = _default(0.5)
    resistance: Resistance
    infiltrates: bool = False


class WellSection(TableSection):
    name: ClassField | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    rate: Annotated[Amount, amount(Measure("m3/d"))] | None = None


class LandSelection(Section):
    name: Name | None = None
    area: Shapes | None = None
    land_use: Names | None = None


class LandUseChange(LandSelection):
    to: DatedName


class IrrigationSection(LandSelection):
    season: tuple[DayOfYear, DayOfYear] | None = None
    capacity: Annotated[Amount, amount(Measure("mm/d", 0, 200, needs_unit=True))] = _default("4 mm/d")
    trigger: Annotated[float, number(Measure("cm", 10, 16000, needs_unit=True))] | None = None
    source: Literal["groundwater", "external", "outside"] = "groundwater"


class InfiltrationSection(FileSection):
    name: Name | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    rate: Annotated[Amount, amount(Measure("m3/d", 0))]


class ZoneSection(FileSection):
    name: NameOrAttribute | None = None
    file: str


class ObservationSection(TableSection):
    name: Name | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    column: Name | None = None
    unit: str | None = None


class StationSection(TableOptions):
    file: str
    name: Name | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    crs: Crs | None = None


class WeatherSection(TableOptions):
    file: str | None = None
    crs: Crs | None = None
    stations: list[StationSection] = Field(default_factory=list)
    precipitation: Annotated[Amount, amount(WEATHER["precipitation"])] | None = None
    reference_evapotranspiration: Annotated[Amount, amount(WEATHER["reference_evapotranspiration"])] | None = None
    temperature: Annotated[Amount, amount(WEATHER["temperature"])] | None = None
    temperature_min: Annotated[Amount, amount(WEATHER["temperature_min"])] | None = None
    temperature_max: Annotated[Amount, amount(WEATHER["temperature_max"])] | None = None
    relative_humidity: Annotated[Amount, amount(WEATHER["relative_humidity"])] | None = None
    wind_speed: Annotated[Amount, amount(WEATHER["wind_speed"])] | None = None
    radiation: Annotated[Amount, amount(WEATHER["radiation"])] | None = None
    sunshine: Annotated[Amount, amount(WEATHER["sunshine"])] | None = None
    method: Literal["penman-monteith", "reference"] | None = None
    reference: Literal["fao56", "makkink"] | None = None
    wind_height: Length | None = None
    fill_gaps: bool = False
    snow: bool = True
    precipitation_factor: MonthlyFactors = _default(1)
    evapotranspiration_factor: MonthlyFactors = _default(1)


class LayerSection(Section):
    material: Name
    to: Length | None = None


class SoilSection(Section):
    layers: list[LayerSection] = Field(min_length=1)
    root_depth: Length | None = None


class LandUseSection(Section):
    base: str | None = None
    root_depth: Length | None = None
    interception: Annotated[float, number(Measure("mm", 0, needs_unit=True))] | None = None
    h3_high: Suction | None = None
    h3_low: Suction | None = None
    h4: Suction | None = None
    sealed: Annotated[float, number(Measure(""))] | None = None
    crop_factor: Calendar = None
    cover: Calendar = None
    height: Calendar = None
    albedo: Calendar = None
    canopy_resistance: Calendar = None
    yield_response: Annotated[float, number(Measure(""))] | None = None
    value: Annotated[float, number(Measure(""))] | None = None


class SolverSection(Section):
    method: Literal["multigrid", "sor"] = "multigrid"
    tolerance: Annotated[float, number(Measure("m", high=1, positive=True))] = 0.001


class OutputSection(Section):
    dates: list[Day] = Field(default_factory=list)
    steps: bool = False
    maps: list[str] | None = None
    report: bool = True


class CandidateSection(Section):
    name: Name | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    crs: Crs | None = None
    min_rate: Annotated[float, number(Measure("m3/d", 0, 1e9))] = 0.0
    max_rate: Annotated[float, number(Measure("m3/d", 0, 1e9))]


class LimitSection(Section):
    name: Name | None = None
    quantity: Literal["drawdown", "relative_evapotranspiration_loss", "stream_depletion", "depletion"]
    max: Any  # its unit follows from the quantity
    area: Shapes | None = None
    x: Coordinate | None = None
    y: Coordinate | None = None
    crs: Crs | None = None
    stream: Name | None = None


class OptimizeSection(Section):
    wells: list[CandidateSection] = Field(min_length=1)
    limits: list[LimitSection] = Field(min_length=1)
    demand: Annotated[float, number(Measure("m3/d", positive=True))] | None = None


class WhereSection(Section):
    soil: Names | None = None
    land_use: Names | None = None
    zone: Names | None = None
    area: Shapes | None = None


class ParameterSection(Section):
    alternatives = ("factor", "shift")
    key: str | None = None
    factor: Bounds | None = None
    shift: Bounds | None = None
    where: WhereSection | None = None
    value: Any = None  # its unit follows from the key
    spread: Annotated[float, number(Measure("", 0, 1e9))] | None = None
    correlation: dict[str, Annotated[float, number(Measure("", -1, 1))]] = Field(default_factory=dict)


class CalibrateSection(Section):
    validation: Days | None = None
    offsets: bool = False


class RegionFile(Section):
    format: int = Field(default=1, ge=1)
    name: Name | None = None
    description: str = ""
    grid: GridSection
    period: PeriodSection
    surface: SurfaceSection
    aquifer: AquiferSection
    boundary: BoundarySection | None = None
    boundaries: list[BoundaryPart] = Field(default_factory=list)
    initial: InitialSection
    drainage: list[DrainageSection] = Field(default_factory=list)
    streams: list[StreamSection] = Field(default_factory=list)
    wells: list[WellSection] = Field(default_factory=list)
    irrigation: list[IrrigationSection] = Field(default_factory=list)
    infiltration: list[InfiltrationSection] = Field(default_factory=list)
    land_use_changes: list[LandUseChange] = Field(default_factory=list)
    zones: list[ZoneSection] = Field(default_factory=list)
    observations: list[ObservationSection] = Field(default_factory=list)
    weather: WeatherSection
    materials: dict[str, dict[str, Any]] = Field(default_factory=dict)
    soils: dict[str, SoilSection] = Field(default_factory=dict)
    land_uses: dict[str, LandUseSection] = Field(default_factory=dict)
    solver: SolverSection = Field(default_factory=SolverSection)
    output: OutputSection = Field(default_factory=OutputSection)
    optimize: OptimizeSection | None = None
    parameters: dict[str, ParameterSection] = Field(default_factory=dict)
    calibrate: CalibrateSection = Field(default_factory=CalibrateSection)
    scenarios: dict[str, dict[str, Any]] = Field(default_factory=dict)
