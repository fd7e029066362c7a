"""What the solver gives back after each step. Arrays are (z, y, x), and NaN in inactive cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phreatic.basin.model import BasinGrid
from phreatic.model.arrays import Floats

SATURATED_FROM = -1e-9  # m of pressure head: zero, but for rounding


class StressFlows(NamedTuple):
    """What passes one boundary, stream or well: m3/d as a rate, m3 as a volume."""

    inflow: float  # net, into the soil; a stream's base flow and a well's yield are negative
    outflow: float  # the part that leaves the soil, positive: seepage, evaporation, base flow
    runoff: float  # from a flux on top: rain that the soil refused, and seepage
    shortfall: float  # pumping or evaporation that was asked for and not given


class FaceFlows(NamedTuple):
    """The m3/d through every face, outer ones too, positive along the axis.

    Each array is (z, y, x), and one longer than the grid along its own axis.
    """

    x: Floats
    y: Floats
    z: Floats


@dataclass(frozen=True, eq=False)
class BasinSnapshot:
    """The basin at one time. Its arrays are worked out when they are first asked for, and stay valid."""

    grid: BasinGrid
    time: float
    is_output: bool  # time 0, the end, or a time that was asked for
    iterations: int  # of Newton's method, so far
    rates: dict[str, StressFlows]  # by name, at this time
    volumes: dict[str, StressFlows]  # since time 0; zero in a steady state
    storage: float  # m3 gained by the soil since time 0, from its state
    ponded: float  # m3 on the land, which is no part of the storage
    residual: float  # all inflow minus the storage: m3, or m3/d in a steady state
    throughput: float  # all that came in plus all that went out, in the same unit
    well_levels: dict[str, float]  # NaN while a well is idle
    _pressure_head: Callable[[], Floats]
    _water_content: Callable[[], Floats]
    _flow: Callable[[], FaceFlows]
    _base_head: Callable[[], Floats]  # a map of the pressure head on the base; NaN where no boundary holds it

    @cached_property
    def pressure_head(self) -> Floats:
        """The pressure head of each cell in m, which is negative in unsaturated soil."""
        return self._pressure_head()

    @cached_property
    def water_content(self) -> Floats:
        """The volume of water in a volume of soil, without what compression stores."""
        return self._water_content()

    @cached_property
    def flow(self) -> FaceFlows:
        """The flows through all faces of the grid, in m3/d."""
        return self._flow()

    @cached_property
    def water_table(self) -> Floats:
        """A map of the top of the saturated zone that reaches the base, no higher than the land; NaN if there is none.

        If the centre of the lowest cell is unsaturated, the water table may still lie in the half cell below it.
        """
        lowest = self.grid.active.argmax(axis=0)
        lowest_head = np.take_along_axis(self.pressure_head, lowest[None], axis=0)[0]
        half_cell = self.grid.dz[lowest] / 2
        base_head = self._base_head()
        base_head = np.where(np.isnan(base_head), lowest_head + half_cell, base_head)  # hydrostatic, if not held
        share = np.maximum(base_head, 0) / np.maximum(base_head - lowest_head, -SATURATED_FROM)
        in_half_cell = np.where(base_head >= SATURATED_FROM, self.grid.edges("z")[lowest] + share * half_cell, np.nan)
        return np.where(lowest_head >= SATURATED_FROM, np.fmin.reduce(self._saturated_tops, axis=0), in_half_cell)

    @cached_property
    def perched_tables(self) -> Floats:
        """The tops of all other saturated zones: (zone, y, x), highest first, filled up with NaN. May hold no zone."""
        tops = np.where(self._saturated_tops == self.water_table, np.nan, self._saturated_tops)
        zones = np.isfinite(tops).sum(axis=0).max()
        return -np.sort(-tops, axis=0)[:zones]

    @cached_property
    def recharge(self) -> Floats:
        """A map of the downward flux in m/d at the first face above the water table, or else at the base."""
        above = np.searchsorted(self.grid.edges("z")[:-1], np.nan_to_num(self.water_table) + SATURATED_FROM)
        face = np.maximum(above, self.grid.active.argmax(axis=0))
        flux = -np.take_along_axis(self.flow.z, face[None], axis=0)[0] / self.grid.areas
        return np.where(self.grid.active.any(axis=0), flux, np.nan)

    @cached_property
    def _saturated_tops(self) -> Floats:
        """For each cell that is the highest of a saturated zone, the height at which the pressure head is zero."""
        head = self.pressure_head
        height = self.grid.centres("z")[:, None, None]
        head_above = np.concatenate([head[1:], np.full_like(head[:1], np.nan)])
        with np.errstate(divide="ignore", invalid="ignore"):
            interpolated = height + np.diff(height, axis=0, append=np.nan) * head / (head - head_above)
        under_land = np.minimum(height + head, self.grid.land)
        tops = np.where(np.isnan(head_above), under_land, interpolated)
        is_highest = (head >= SATURATED_FROM) & ~(head_above >= SATURATED_FROM)
        return np.where(is_highest, tops, np.nan)
