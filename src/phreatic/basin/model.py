"""A basin as plain data: its grid, soils, boundaries, streams, wells and start, in metres and days.

Arrays have the axes (z, y, x), and maps (y, x). Each axis starts at 0 and rises with its index: z points up, y north
and x east. A level is a height above z = 0.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.soil import Material

Side = Literal["top", "bottom", "west", "east", "south", "north"]
AxisRange = tuple[float, float]  # from and to, in m along one axis
EVERYWHERE: AxisRange = (-np.inf, np.inf)
# The axis across each side, and the direction along it that leaves the soil.
OUTWARD: dict[Side, tuple[str, int]] = {
    "top": ("z", 1),
    "bottom": ("z", -1),
    "north": ("y", 1),
    "south": ("y", -1),
    "east": ("x", 1),
    "west": ("x", -1),
}


@dataclass(frozen=True, eq=False)
class ElapsedSeries:
    """Values at times since the start, in days and in order. Beyond both ends, the nearest value holds.

    A rate holds from its time until the next. A level or pressure head is interpolated, and jumps at a repeated time.
    """

    times: Floats
    values: Floats


ValueInTime = float | ElapsedSeries


@dataclass(frozen=True, eq=False)
class BasinGrid:
    """A block of rectangular cells, given by their widths along each axis.

    A cell is active if its centre lies between the maps `base` and `surface`. A column whose surface is NaN lies
    outside the basin.
    """

    dx: Floats
    dy: Floats
    dz: Floats
    surface: Floats | None = None
    base: Floats | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        """The number of cells along z, y and x."""
        return len(self.dz), len(self.dy), len(self.dx)

    def widths(self, axis: str) -> Floats:
        """Return the widths of the cells along "x", "y" or "z"."""
        return {"x": self.dx, "y": self.dy, "z": self.dz}[axis]

    def edges(self, axis: str) -> Floats:
        """Return the positions of the faces along an axis, from 0 to its length."""
        return np.concatenate([[0.0], np.cumsum(self.widths(axis))])

    def length(self, axis: str) -> float:
        """Return the size of the whole grid along an axis."""
        return float(self.edges(axis)[-1])

    def centres(self, axis: str) -> Floats:
        """Return the positions of the cells' centres along an axis."""
        edges = self.edges(axis)
        return (edges[:-1] + edges[1:]) / 2

    def index(self, axis: str, position: float) -> int:
        """Return the index of the cell along an axis that holds a position, or else of the nearest."""
        return int(np.searchsorted(self.edges(axis)[1:-1], position, side="right"))

    def within(self, x: AxisRange = EVERYWHERE, y: AxisRange = EVERYWHERE, z: AxisRange = EVERYWHERE) -> Mask:
        """Mark the cells whose centres lie in a box, whether they are active or not."""

        def in_range(axis: str, extent: AxisRange) -> Mask:
            return (extent[0] <= self.centres(axis)) & (self.centres(axis) <= extent[1])

        return in_range("z", z)[:, None, None] & in_range("y", y)[:, None] & in_range("x", x)

    @cached_property
    def areas(self) -> Floats:
        """A map of the horizontal area of each column of cells, in m2."""
        return np.outer(self.dy, self.dx)

    @cached_property
    def active(self) -> Mask:
        """Marks the cells that hold soil."""
        height = np.broadcast_to(self.centres("z")[:, None, None], self.shape)
        below_surface = height <= (np.inf if self.surface is None else self.surface)
        above_base = height >= (-np.inf if self.base is None else self.base)
        return below_surface & above_base

    @cached_property
    def land(self) -> Floats:
        """The land surface as the model has it: a map of the top of each column's highest active cell, or NaN."""
        tops = np.where(self.active, self.edges("z")[1:, None, None], np.nan)
        return np.fmax.reduce(tops, axis=0)


@dataclass(frozen=True, eq=False)
class Formation:
    """A material in some cells, by default in all. Later formations override earlier ones."""

    material: Material
    cells: Mask | None = None
    anisotropy: tuple[float, float, float] = (1.0, 1.0, 1.0)  # factors on the conductivity along x, y and z
    specific_storage: float = 0.0  # 1/m, where the pressure head is positive
    hysteresis: float = 1.0  # suction on the main drying curve, the material's own, over that on the wetting curve


@dataclass(frozen=True)
class SpecifiedFlux:
    """A flux in m/d, positive into the soil.

    What goes out is limited by the soil, whose face dries no further than `min_pressure_head`. On top, what the soil
    cannot take in, and what seeps out of it, ponds up to `max_ponding` m and then runs off.
    """

    rate: ValueInTime
    max_ponding: float = 0.0
    min_pressure_head: float = -1000.0


@dataclass(frozen=True)
class OpenWater:
    """Open water against the boundary, up to a `level` and behind a `resistance` in days.

    Above the level the boundary is closed, or with `seepage` lets water out where the soil is saturated.
    The bottom is always held, under suction if the level lies below it.
    """

    level: ValueInTime
    seepage: bool = False
    resistance: float = 0.0


@dataclass(frozen=True)
class SpecifiedPressureHead:
    """A pressure head in m that is held on the face. It is negative in unsaturated soil."""

    pressure_head: ValueInTime


@dataclass(frozen=True)
class FreeDrainage:
    """Outflow through the bottom by gravity alone, so under a unit gradient of hydraulic head."""


BoundaryCondition = SpecifiedFlux | OpenWater | SpecifiedPressureHead | FreeDrainage


@dataclass(frozen=True)
class BasinBoundary:
    """A condition on part of a side; its ranges may cut through cells. The top is the land surface, however uneven.

    Fluxes that overlap add up. Any other condition replaces earlier ones, and all fluxes, except that rain still
    falls on land above open water.
    """

    name: str
    side: Side
    condition: BoundaryCondition
    x: AxisRange = EVERYWHERE
    y: AxisRange = EVERYWHERE
    z: AxisRange = EVERYWHERE


@dataclass(frozen=True)
class BasinStream:
    """A ribbon of open water whose bed is the land surface along a path of (x, y) points.

    Its `stage` is a level, or with `above_bed` a depth of water. Where it is dry, it only drains.
    """

    name: str
    path: tuple[tuple[float, float], ...]
    width: float
    stage: ValueInTime
    above_bed: bool = False
    resistance: float = 0.0  # days


@dataclass(frozen=True)
class BasinWell:
    """A well with a rate in m3/d, extraction positive. The water in it falls no lower than the foot of its screen."""

    name: str
    x: float
    y: float
    rate: ValueInTime
    screen: AxisRange = EVERYWHERE
    radius: float = 0.1


BasinStress = BasinBoundary | BasinStream | BasinWell


@dataclass(frozen=True, eq=False)
class BasinStart:
    """The initial condition: equilibrium with a `water_table` (number or map), or a `pressure_head` (number or array).

    With neither, the run starts from the steady state under the stresses at time 0. For that steady state,
    `steady_values` replaces the rate, level, stage or pressure head of the stresses that it names, and
    `steady_boundaries` stand in for the basin's boundaries. Soil with hysteresis starts on its drying curve, unless
    `wetting` is set.
    """

    water_table: float | Floats | None = None
    pressure_head: float | Floats | None = None
    steady_values: dict[str, float] | None = None
    steady_boundaries: tuple[BasinBoundary, ...] | None = None
    wetting: bool = False

    @property
    def is_steady(self) -> bool:
        """Whether no heads are given, so that the start is a steady state."""
        return self.water_table is None and self.pressure_head is None


@dataclass(frozen=True)
class TimeControl:
    """A run from time 0 to `end`, in days. Without an end it is the steady state, and the start is a first guess."""

    end: float | None = None
    outputs: tuple[float, ...] = ()  # besides 0 and the end
    max_step: float = np.inf
    tolerance: float = 0.005  # on a step's error in water content


@dataclass(frozen=True, eq=False)
class Basin:
    """All that the solver is given.

    Each active cell needs a formation, and each stress a name of its own. Sides are closed where no boundary is given.
    """

    grid: BasinGrid
    formations: tuple[Formation, ...]
    initial: BasinStart = BasinStart()
    times: TimeControl = TimeControl()
    boundaries: tuple[BasinBoundary, ...] = ()
    streams: tuple[BasinStream, ...] = ()
    wells: tuple[BasinWell, ...] = ()

    @property
    def names(self) -> list[str]:
        """The names of the stresses: first the boundaries, then the streams, then the wells."""
        stresses: tuple[BasinStress, ...] = (*self.boundaries, *self.streams, *self.wells)
        return [stress.name for stress in stresses]

    def formation_numbers(self) -> Integers:
        """Return an array (z, y, x) with the index of the last formation that holds each cell, or -1."""
        numbers = np.full(self.grid.shape, -1)
        for index, formation in enumerate(self.formations):
            held = True if formation.cells is None else formation.cells
            numbers[np.broadcast_to(held, numbers.shape)] = index
        return numbers
