"""What the Richards model gives back after each step. Arrays are (z, y, x), and NaN in inactive cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phreatic.basin.solver.model import Grid
from phreatic.model.arrays import Floats

SATURATED_FROM = -1e-9  # m of pressure head: zero, but for rounding


class Exchange(NamedTuple):
    """What passes one boundary, stream or well: m3/d as a rate, m3 as a volume."""

    inflow: float  # net, into the soil; a stream's base flow and a well's yield are negative
    outflow: float  # the part that leaves the soil, positive: seepage, evaporation, base flow
    runoff: float  # from a flux on top: rain that the soil refused, and seepage
    shortfall: float  # pumping or evaporation that was asked for and not given


class Flow(NamedTuple):
    """m3/d through every face, outer ones too, positive along the axis. Each array is one longer along its own axis."""

    x: Floats
    y: Floats
    z: Floats


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The basin at one time. Its arrays are worked out when they are first asked for, and stay valid."""

    grid: Grid
    time: float
    is_output: bool  # time 0, the end, or a time that was asked for
    iterations: int  # of Newton's method, so far
    rates: dict[str, Exchange]  # by name, at this time
    volumes: dict[str, Exchange]  # since time 0; zero in a steady state
    storage: float  # m3 gained by the soil since time 0, from its state
    ponded: float  # m3 on the land, which is no part of the storage
    residual: float  # all inflow minus the storage: m3, or m3/d in a steady state
    throughput: float  # all that came in plus all that went out, in the same unit
    well_levels: dict[str, float]  # NaN while a well is idle
    _pressure_head: Callable[[], Floats]
    _water_content: Callable[[], Floats]
    _flow: Callable[[], Flow]
    _base_head: Callable[[], Floats]  # a map of the pressure head on the base; NaN where no boundary holds it

    @cached_property
    def pressure_head(self) -> Floats:
        return self._pressure_head()

    @cached_property
    def water_content(self) -> Floats:
        return self._water_content()

    @cached_property
    def flow(self) -> Flow:
        return self._flow()

    @cached_property
    def water_table(self) -> Floats:
        """The top of the saturated zone that reaches the base, no higher than the land; NaN if there is none."""
        lowest = self.grid.active.argmax(axis=0)[None]
        head = np.take_along_axis(self.pressure_head, lowest, axis=0)[0]
        half, base = self.grid.dz[lowest[0]] / 2, self._base_head()
        base = np.where(np.isnan(base), head + half, base)
        share = np.maximum(base, 0) / np.maximum(base - head, -SATURATED_FROM)
        in_lowest = np.where(base >= SATURATED_FROM, self.grid.edges("z")[lowest[0]] + share * half, np.nan)
        return np.where(head >= SATURATED_FROM, np.fmin.reduce(self._tops, axis=0), in_lowest)

    @cached_property
    def perched_tables(self) -> Floats:
        """The tops of all other saturated zones: (zone, y, x), highest first, filled up with NaN. May hold no zone."""
        tops = np.where(self._tops == self.water_table, np.nan, self._tops)
        return -np.sort(-tops, axis=0)[: np.isfinite(tops).sum(axis=0).max()]

    @cached_property
    def recharge(self) -> Floats:
        """The downward flux in m/d at the first face above the water table, or at the base if there is none: a map."""
        above = np.searchsorted(self.grid.edges("z")[:-1], np.nan_to_num(self.water_table) + SATURATED_FROM)
        face = np.maximum(above, self.grid.active.argmax(axis=0))
        flux = -np.take_along_axis(self.flow.z, face[None], axis=0)[0] / np.outer(self.grid.dy, self.grid.dx)
        return np.where(self.grid.active.any(axis=0), flux, np.nan)

    @cached_property
    def _tops(self) -> Floats:
        """For each cell that is the highest of a saturated zone, where the pressure head above it is zero."""
        head, height = self.pressure_head, self.grid.centres("z")[:, None, None]
        above = np.concatenate([head[1:], np.full_like(head[:1], np.nan)])
        with np.errstate(divide="ignore", invalid="ignore"):
            between = height + np.diff(height, axis=0, append=np.nan) * head / (head - above)
        tops = np.where(np.isnan(above), np.minimum(height + head, self.grid.land), between)
        return np.where((head >= SATURATED_FROM) & ~(above >= SATURATED_FROM), tops, np.nan)
