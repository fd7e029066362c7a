"""Reading a basin's boundaries, streams and wells, and warning of those that can hardly be meant."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phreatic.basin.inputs.ground import point_in_grid, soil_heights
from phreatic.basin.inputs.keys import BasinBoundarySection, BasinStreamSection, BasinWellSection
from phreatic.basin.inputs.series import RunClock, read_series
from phreatic.basin.inputs.values import ROUNDING, GivenSeries
from phreatic.basin.model import (
    EVERYWHERE,
    OUTWARD,
    AxisRange,
    Basin,
    BasinBoundary,
    BasinGrid,
    BasinStream,
    BasinWell,
    BoundaryCondition,
    ElapsedSeries,
    FreeDrainage,
    OpenWater,
    Side,
    SpecifiedFlux,
    SpecifiedPressureHead,
    ValueInTime,
)
from phreatic.errors import InputError
from phreatic.inputs.reading import Reading
from phreatic.model.arrays import Mask

RESERVED_NAMES = ("time", "storage", "residual")  # the other columns of fluxes.csv
NO_OPEN_WATER = -1e6  # m: a level below everything, which leaves only the seepage face
NEEDS_STEADY_START = "needs a run that has an end, and steady = true under [initial]. Set those, or leave it out."


@dataclass
class StressReader:
    """Reads the stresses one by one, and collects their names and their values in a steady start.

    Each method takes an entry's keys and its number in its list. Without a grid, positions are not checked, and
    without a clock no series is read.
    """

    reading: Reading
    grid: BasinGrid | None
    clock: RunClock | None
    starts_steady: bool
    names: set[str] = field(default_factory=set)
    steady_values: dict[str, float] = field(default_factory=dict)

    def read_boundary(self, section: BasinBoundarySection, number: int) -> tuple[BasinBoundary, str | None]:
        """Return a boundary, and the phase in which it holds if it does not hold in both."""
        default_name = f"{section.side} {number}" if section.side in self.names else section.side
        name = self._name(section.name, default_name)
        ranges = {axis: getattr(section, axis) or EVERYWHERE for axis in "xyz"}
        for axis, extent in ranges.items():
            self._check_range(axis, axis, extent)
        if section.phase and not self.starts_steady:
            raise InputError(f"phase {NEEDS_STEADY_START}")
        return BasinBoundary(name, section.side, self._condition(section, name), **ranges), section.phase

    def read_stream(self, section: BasinStreamSection, number: int) -> BasinStream:
        """Return a stream. One that is given by its `x` runs across the whole grid."""
        name = self._name(section.name, f"stream {number}")
        given_stage = section.level or section.water_depth
        assert given_stage
        stage = self._value(given_stage, section.initial, name)
        if (section.path is None) == (section.x is None):
            raise InputError("needs either a path, [[x, y], ...], or the x at which it runs from south to north.")
        north = self.grid.length("y") if self.grid else 1.0
        path = np.array([[section.x, 0], [section.x, north]]) if section.path is None else section.path
        if not np.ptp(path, axis=0).any():
            raise InputError("its path has no length. Give at least two different points.")
        for axis, positions in zip("xy", path.T, strict=True):
            self._check_range("path", axis, (positions.min() - section.width / 2, positions.max() + section.width / 2))
        points = tuple((x, y) for x, y in path.tolist())
        return BasinStream(name, points, section.width, stage, section.level is None, section.resistance)

    def read_well(self, section: BasinWellSection, number: int) -> BasinWell:
        """Return a well, whose screen must reach the soil."""
        name = self._name(section.name, f"well {number}")
        rate = self._value(section.rate, section.initial, name)
        screen = section.screen or EVERYWHERE
        x, y = point_in_grid(self.grid, section.x, section.y) if self.grid else (0, 0)
        if self.grid:
            with self.reading.at("screen"):
                _check_screen(screen, *soil_heights(self.grid, x, y))
        return BasinWell(name, x, y, rate, screen, section.radius)

    def _condition(self, section: BasinBoundarySection, name: str) -> BoundaryCondition:
        if section.free_drainage:
            return FreeDrainage()
        if section.condition == "seepage":
            return OpenWater(NO_OPEN_WATER, seepage=True, resistance=section.resistance)
        sign = -1 if section.evaporation else 1
        value = self._value(getattr(section, section.condition), section.initial, name, sign)
        if section.level:
            return OpenWater(value, section.seepage, section.resistance)
        if section.pressure_head:
            return SpecifiedPressureHead(value)
        return SpecifiedFlux(value, section.max_ponding, section.min_pressure_head)

    def _value(self, series: GivenSeries, initial: Any, name: str, sign: int = 1) -> ValueInTime:
        """Read a stress's series, and note its value in the steady start if that is given. Both get the sign."""
        if initial is not None:
            with self.reading.at("initial"):
                self.steady_values[name] = sign * series.measure.read(initial)
                if not self.starts_steady:
                    raise InputError(NEEDS_STEADY_START)
        value = read_series(self.reading, self.clock, series, name) if self.clock else 0.0
        return ElapsedSeries(value.times, sign * value.values) if isinstance(value, ElapsedSeries) else sign * value

    def _name(self, given: str | None, default: str) -> str:
        name = default if given is None else given
        claim_name(self.reading, name, self.names)
        if name in RESERVED_NAMES:
            self.reading.fault(f'"{name}" is a column of fluxes.csv already. Choose another name.')
        return name

    def _check_range(self, key: str, axis: str, extent: AxisRange) -> None:
        if self.grid is None:
            return
        low, high = extent
        length = self.grid.length(axis)
        if low > length * (1 + ROUNDING) or high < 0:
            with self.reading.at(key):
                raise InputError(f"{low:g} to {high:g} m misses the grid, whose {axis} is 0 to {length:g} m.")


def claim_name(reading: Reading, name: str, taken: set[str]) -> None:
    """Add a name to those that are taken, and note a fault if it was among them or cannot be printed."""
    if not name.strip() or not name.isprintable():
        reading.fault("its name is empty, or holds a line break or the like. Give a plain one.")
    elif name in taken:
        reading.fault(f'another entry is named "{name}" too. Give each a name of its own.')
    taken.add(name)


def _check_screen(screen: AxisRange, base: float, land: float) -> None:
    if min(screen[1], land) - max(screen[0], base) <= ROUNDING * land:
        raise InputError(
            f"{screen[0]:g} to {screen[1]:g} m misses the soil, which reaches from z = {base:g} to {land:g} m there."
        )


def boundary_warnings(basin: Basin) -> Iterator[str]:
    """Yield a warning for each boundary without effect, and one if the boundaries leave a steady state open."""
    boundaries = basin.boundaries
    exposed = {side: _exposed_cells(basin.grid, side) for side in {boundary.side for boundary in boundaries}}
    for index, boundary in enumerate(boundaries):
        in_ranges = np.ix_(*(_cells_in_range(basin.grid, boundary, axis) for axis in "zyx"))
        rivals = boundaries if isinstance(boundary.condition, SpecifiedFlux) else boundaries[index + 1 :]
        replacing = next((other.name for other in rivals if _replaces(other, boundary)), None)
        if not exposed[boundary.side][in_ranges].any():
            yield f'"{boundary.name}" has no effect: its ranges miss the {boundary.side} of the soil. Change them.'
        elif replacing:
            yield f'"{boundary.name}" has no effect: "{replacing}" replaces it. Give them ranges that do not overlap.'
    if _leaves_steady_state_open(basin):
        yield (
            "none holds a level or a pressure head, or drains an inflow, so the steady state may be one of many. "
            "Add one, or run through time from a given water table."
        )


def _leaves_steady_state_open(basin: Basin) -> bool:
    """Tell whether a steady state is sought that is fixed neither by a head, nor by free drainage of an inflow."""
    initial = basin.initial
    if basin.times.end is not None and not initial.is_steady:
        return False
    boundaries = basin.boundaries if initial.steady_boundaries is None else initial.steady_boundaries
    conditions = {boundary.name: boundary.condition for boundary in boundaries}
    if basin.streams or any(isinstance(each, OpenWater | SpecifiedPressureHead) for each in conditions.values()):
        return False
    replaced = initial.steady_values or {}
    has_inflow = any(
        replaced.get(name, _rate_at_start(condition)) > 0
        for name, condition in conditions.items()
        if isinstance(condition, SpecifiedFlux)
    )
    return not (has_inflow and FreeDrainage() in conditions.values())


def _rate_at_start(flux: SpecifiedFlux) -> float:
    if isinstance(flux.rate, ElapsedSeries):
        return float(flux.rate.values[np.searchsorted(flux.rate.times, 0, side="right") - 1])
    return flux.rate


def _exposed_cells(grid: BasinGrid, side: Side) -> Mask:
    """Mark the active cells that have no active neighbour towards a side."""
    axis, outward = OUTWARD[side]
    has_neighbour = np.roll(np.pad(grid.active, 1), -outward, "zyx".index(axis))[1:-1, 1:-1, 1:-1]
    return grid.active & ~has_neighbour


def _cells_in_range(grid: BasinGrid, boundary: BasinBoundary, axis: str) -> Mask:
    """Mark the cells along an axis whose face towards the boundary's side lies in its range, wholly or in part."""
    low, high = getattr(boundary, axis)
    edges = grid.edges(axis)
    slack = ROUNDING * edges[-1]
    across, outward = OUTWARD[boundary.side]
    if axis != across:
        return np.asarray(np.minimum(edges[1:], high) - np.maximum(edges[:-1], low) > slack)
    faces = edges[1:] if outward > 0 else edges[:-1]
    return np.asarray((low - slack <= faces) & (faces <= high + slack))


def _replaces(other: BasinBoundary, boundary: BasinBoundary) -> bool:
    """Tell whether the other boundary is of a kind that replaces this one, and covers it wholly."""
    if other.side != boundary.side or isinstance(other.condition, SpecifiedFlux):
        return False
    is_rain = boundary.side == "top" and isinstance(boundary.condition, SpecifiedFlux)
    if is_rain and isinstance(other.condition, OpenWater):
        return False  # it falls on the land above the water
    ranges = ((getattr(other, axis), getattr(boundary, axis)) for axis in "xyz")
    return all(outer[0] <= inner[0] and inner[1] <= outer[1] for outer, inner in ranges)
