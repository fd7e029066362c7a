"""Where water comes and goes: boundaries, streams and wells."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from phreatic.basin.inputs.sections import BoundarySection, Spot, StreamSection, WellSection
from phreatic.basin.inputs.series import Clock, read_series
from phreatic.basin.inputs.values import ROUNDING, GivenSeries
from phreatic.basin.model import (
    AxisRange,
    BasinBoundary,
    BasinGrid,
    BasinStream,
    BasinWell,
    BoundaryCondition,
    ElapsedSeries,
    FreeDrainage,
    OpenWater,
    SpecifiedFlux,
    SpecifiedPressureHead,
    ValueInTime,
)
from phreatic.errors import InputError
from phreatic.inputs.messages import point
from phreatic.inputs.reading import Reading

OWN_COLUMNS = ("time", "storage", "residual")  # of fluxes.csv
NO_OPEN_WATER = -1e6  # m: a level below everything
NEEDS_STEADY_START = "needs a run that has an end, and steady = true under [initial]. Set those, or leave it out."


@dataclass
class Exchanges:
    """Reads the entries one by one, and keeps what they share. Without a grid, positions are not checked."""

    reading: Reading
    grid: BasinGrid | None
    clock: Clock | None
    starts_steady: bool
    names: set[str] = field(default_factory=set)
    steady_values: dict[str, float] = field(default_factory=dict)

    def boundary(self, section: BoundarySection, number: int) -> tuple[BasinBoundary, str | None]:
        """With its phase."""
        name = self._name(section.name, f"{section.side} {number}" if section.side in self.names else section.side)
        for axis in "xyz":
            self._check_range(axis, axis, getattr(section, axis))
        if section.phase and not self.starts_steady:
            raise InputError(f"phase {NEEDS_STEADY_START}")
        condition = self._condition(section, name)
        return BasinBoundary(name, section.side, condition, section.x, section.y, section.z), section.phase

    def stream(self, section: StreamSection, number: int) -> BasinStream:
        name = self._name(section.name, f"stream {number}")
        stage = self._forcing(section.level or section.water_depth, section.initial, name)
        if (section.path is None) == (section.x is None):
            raise InputError("needs either a path, [[x, y], ...], or the x at which it runs from south to north.")
        north = self.grid.edges("y")[-1] if self.grid else 1.0
        path = np.array([[section.x, 0], [section.x, north]]) if section.path is None else section.path
        if not np.ptp(path, axis=0).any():
            raise InputError("its path has no length. Give at least two different points.")
        for axis, places in zip("xy", path.T, strict=True):
            self._check_range("path", axis, (places.min() - section.width / 2, places.max() + section.width / 2))
        corners = tuple((x, y) for x, y in path.tolist())
        return BasinStream(name, corners, section.width, stage, section.level is None, section.resistance)

    def well(self, section: WellSection, number: int) -> BasinWell:
        name = self._name(section.name, f"well {number}")
        rate = self._forcing(section.rate, section.initial, name)
        x, y = position_of(self.grid, section) if self.grid else (0, 0)
        with self.reading.at("screen"):
            if self.grid:
                _check_screen(section.screen, *soil_at(self.grid, x, y))
        return BasinWell(name, x, y, rate, section.screen, section.radius)

    def _condition(self, section: BoundarySection, name: str) -> BoundaryCondition:
        if section.free_drainage:
            return FreeDrainage()
        if section.condition == "seepage":
            return OpenWater(NO_OPEN_WATER, seepage=True, resistance=section.resistance)
        sign = -1 if section.evaporation else 1
        forcing = self._forcing(getattr(section, section.condition), section.initial, name, sign)
        if section.level:
            return OpenWater(forcing, section.seepage, section.resistance)
        if section.pressure_head:
            return SpecifiedPressureHead(forcing)
        return SpecifiedFlux(forcing, section.max_ponding, section.min_pressure_head)

    def _forcing(self, series: GivenSeries, initial: Any, name: str, sign: int = 1) -> ValueInTime:
        with self.reading.at("initial"):
            if initial is not None:
                self.steady_values[name] = sign * series.measure.read(initial)
                if not self.starts_steady:
                    raise InputError(NEEDS_STEADY_START)
        forcing = read_series(self.reading, self.clock, series, name) if self.clock else 0.0
        return (
            ElapsedSeries(forcing.times, sign * forcing.values)
            if isinstance(forcing, ElapsedSeries)
            else sign * forcing
        )

    def _name(self, given: str | None, default: str) -> str:
        name = default if given is None else given
        check_name(self.reading, name, self.names)
        if name in OWN_COLUMNS:
            self.reading.fault(f'"{name}" is a column of fluxes.csv already. Choose another name.')
        return name

    def _check_range(self, key: str, axis: str, extent: AxisRange) -> None:
        if self.grid and (extent[0] > (length := self.grid.edges(axis)[-1]) * (1 + ROUNDING) or extent[1] < 0):
            with self.reading.at(key):
                raise InputError(
                    f"{extent[0]:g} to {extent[1]:g} m misses the grid, whose {axis} is 0 to {length:g} m."
                )


def _check_screen(screen: AxisRange, base: float, land: float) -> None:
    if min(screen[1], land) - max(screen[0], base) <= ROUNDING * land:
        raise InputError(
            f"{screen[0]:g} to {screen[1]:g} m misses the soil, which reaches from z = {base:g} to {land:g} m there."
        )


def soil_at(grid: BasinGrid, x: float, y: float) -> AxisRange:
    """The heights of the base and the land, as the cells have them."""
    column = grid.index("y", y), grid.index("x", x)
    return float(grid.edges("z")[grid.active[:, *column].argmax()]), float(grid.land[column])


def check_name(reading: Reading, name: str, taken: set[str]) -> None:
    """The name is taken afterwards."""
    if not name.strip() or not name.isprintable():
        reading.fault("its name is empty, or holds a line break or the like. Give a plain one.")
    elif name in taken:
        reading.fault(f'another entry is named "{name}" too. Give each a name of its own.')
    taken.add(name)


def position_of(grid: BasinGrid, spot: Spot) -> tuple[float, float]:
    """Along an axis of one cell, the middle need not be given."""
    for axis in "xy":
        if getattr(spot, axis) is None and len(grid.centres(axis)) > 1:
            raise InputError(f"{axis} is missing. Add it.")
    x, y = (float(grid.centres(axis)[0]) if getattr(spot, axis) is None else getattr(spot, axis) for axis in "xy")
    check_position(grid, x, y)
    return x, y


def check_position(grid: BasinGrid, x: float, y: float) -> None:
    east, north = grid.edges("x")[-1], grid.edges("y")[-1]
    if not (0 <= x <= east * (1 + ROUNDING) and 0 <= y <= north * (1 + ROUNDING)):
        raise InputError(f"{point(x, y)} lies outside the grid, which runs from (0, 0) to {point(east, north)}.")
    if np.isnan(grid.land[grid.index("y", y), grid.index("x", x)]):
        raise InputError(f"{point(x, y)} lies in a column without cells. Move it into the basin.")
