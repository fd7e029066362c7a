"""What the Richards model is given: a basin, in metres and days.

Arrays are (z, y, x), and maps (y, x). Each axis starts at 0 and rises with its index: z points up, y north, x east.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from phreatic.model.arrays import Floats, Mask
from phreatic.soil import Material

Side = Literal["top", "bottom", "west", "east", "south", "north"]
Range = tuple[float, float]
EVERYWHERE: Range = (-np.inf, np.inf)


@dataclass(frozen=True, eq=False)
class Series:
    """Values at times that never fall. Before the first time and after the last, the nearest value holds.

    A rate holds from its time until the next. A level or pressure head is interpolated, and jumps at a repeated time.
    """

    times: Floats
    values: Floats


Forcing = float | Series


@dataclass(frozen=True, eq=False)
class Grid:
    """Cell widths along each axis. A cell is active if its centre lies between `base` and `surface`, both maps.

    A column whose surface is NaN lies outside the basin.
    """

    dx: Floats
    dy: Floats
    dz: Floats
    surface: Floats | None = None
    base: Floats | None = None

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.dz), len(self.dy), len(self.dx)

    def edges(self, axis: str) -> Floats:
        """Where the faces lie along "x", "y" or "z"."""
        return np.concatenate([[0.0], np.cumsum(getattr(self, f"d{axis}"))])

    def centres(self, axis: str) -> Floats:
        edges = self.edges(axis)
        return (edges[:-1] + edges[1:]) / 2

    def index(self, axis: str, position: float) -> int:
        """The cell along an axis that holds a position, or else the nearest."""
        return int(np.searchsorted(self.edges(axis)[1:-1], position, side="right"))

    def within(self, x: Range = EVERYWHERE, y: Range = EVERYWHERE, z: Range = EVERYWHERE) -> Mask:
        """The cells whose centres lie in a box."""
        in_z, in_y, in_x = (
            (low <= self.centres(axis)) & (self.centres(axis) <= high)
            for axis, (low, high) in zip("zyx", (z, y, x), strict=True)
        )
        return in_z[:, None, None] & in_y[:, None] & in_x

    @cached_property
    def active(self) -> Mask:
        height = np.broadcast_to(self.centres("z")[:, None, None], self.shape)
        below = height <= (np.inf if self.surface is None else self.surface)
        return below & (height >= (-np.inf if self.base is None else self.base))

    @cached_property
    def land(self) -> Floats:
        """The land surface as the model has it: the top of each column's highest active cell, or NaN."""
        tops = np.where(self.active, self.edges("z")[1:, None, None], np.nan)
        return np.fmax.reduce(tops, axis=0)


@dataclass(frozen=True, eq=False)
class Formation:
    """A material in some cells (default: all). Later formations override earlier ones; each active cell needs one."""

    material: Material
    cells: Mask | None = None
    anisotropy: tuple[float, float, float] = (1.0, 1.0, 1.0)  # factors on the conductivity along x, y and z
    specific_storage: float = 0.0  # 1/m, where the pressure head is positive
    hysteresis: float = 1.0  # suction on the main drying curve, the material's own, over that on the wetting curve


@dataclass(frozen=True)
class Flux:
    """A flux in m/d, positive in.

    What goes out is limited by the soil, whose face dries no further than `min_pressure_head`. On top, what the soil
    cannot take in, and what seeps out of it, ponds up to `max_ponding` m and then runs off.
    """

    rate: Forcing
    max_ponding: float = 0.0
    min_pressure_head: float = -1000.0


@dataclass(frozen=True)
class Level:
    """Open water against the boundary, behind a `resistance` in days.

    Above the level the boundary is closed, or with `seepage` lets water out where the soil is saturated.
    The bottom is always held, under suction if the level lies below it.
    """

    level: Forcing
    seepage: bool = False
    resistance: float = 0.0


@dataclass(frozen=True)
class PressureHead:
    pressure_head: Forcing


@dataclass(frozen=True)
class FreeDrainage:
    """Outflow under a unit gradient of hydraulic head."""


Condition = Flux | Level | PressureHead | FreeDrainage


@dataclass(frozen=True)
class Boundary:
    """A condition on part of a side; ranges may cut through cells. The top is the land surface, however uneven.

    Fluxes that overlap add up. Any other condition replaces earlier ones, and all fluxes, except that rain still
    falls on land above a level.
    """

    name: str
    side: Side
    condition: Condition
    x: Range = EVERYWHERE
    y: Range = EVERYWHERE
    z: Range = EVERYWHERE


@dataclass(frozen=True)
class Stream:
    """A ribbon of open water whose bed is the land surface along a path of (x, y) points.

    Its `stage` is a level, or with `above_bed` a depth of water. Where it is dry, it only drains.
    """

    name: str
    path: tuple[tuple[float, float], ...]
    width: float
    stage: Forcing
    above_bed: bool = False
    resistance: float = 0.0  # days


@dataclass(frozen=True)
class Well:
    """A rate in m3/d, extraction positive. The water in the well falls no lower than the foot of its screen."""

    name: str
    x: float
    y: float
    rate: Forcing
    screen: Range = EVERYWHERE
    radius: float = 0.1


@dataclass(frozen=True, eq=False)
class Initial:
    """Equilibrium with a `water_table` (number or map), or a `pressure_head` (number or array).

    With neither, it is the steady state under the forcing at time 0, in which `steady_forcing` replaces the rate,
    level, stage or pressure head of the boundaries, streams and wells that it names. `steady_boundaries`, if given,
    stand in for the basin's boundaries. Soil with hysteresis starts on its drying curve, or else its `wetting` curve.
    """

    water_table: float | Floats | None = None
    pressure_head: float | Floats | None = None
    steady_forcing: dict[str, float] | None = None
    steady_boundaries: tuple[Boundary, ...] | None = None
    wetting: bool = False


@dataclass(frozen=True)
class Times:
    """A run from time 0 to `end`; or if `end` is None, the steady state, for which `Initial` is the first guess."""

    end: float | None = None
    outputs: tuple[float, ...] = ()  # besides 0 and the end
    max_step: float = np.inf
    tolerance: float = 0.005  # on a step's error in water content


@dataclass(frozen=True, eq=False)
class Basin:
    """Names are unique among boundaries, streams and wells. Sides are closed where no boundary is given."""

    grid: Grid
    formations: tuple[Formation, ...]
    initial: Initial = Initial()
    times: Times = Times()
    boundaries: tuple[Boundary, ...] = ()
    streams: tuple[Stream, ...] = ()
    wells: tuple[Well, ...] = ()

    @property
    def names(self) -> list[str]:
        return [part.name for parts in (self.boundaries, self.streams, self.wells) for part in parts]
