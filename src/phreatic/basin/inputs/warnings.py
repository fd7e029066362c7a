"""What a basin file may say, but hardly means: boundaries without effect, and steady states that it leaves open."""

from collections.abc import Iterator, Sequence

import numpy as np

from phreatic.basin.inputs.values import ROUNDING
from phreatic.basin.model import (
    Basin,
    BasinBoundary,
    BasinGrid,
    ElapsedSeries,
    FreeDrainage,
    OpenWater,
    Side,
    SpecifiedFlux,
    SpecifiedPressureHead,
)
from phreatic.model.arrays import Mask

# The axis across each side, and the step along it that leaves the soil.
OUTWARD: dict[Side, tuple[str, int]] = {
    "top": ("z", 1),
    "bottom": ("z", -1),
    "north": ("y", 1),
    "south": ("y", -1),
    "east": ("x", 1),
    "west": ("x", -1),
}


def idle_boundaries(grid: BasinGrid, boundaries: Sequence[BasinBoundary]) -> Iterator[str]:
    outer = {side: _outer_cells(grid, side) for side in {boundary.side for boundary in boundaries}}
    for index, boundary in enumerate(boundaries):
        stronger = boundaries if isinstance(boundary.condition, SpecifiedFlux) else boundaries[index + 1 :]
        if not outer[boundary.side][np.ix_(*(_reached(grid, boundary, axis) for axis in "zyx"))].any():
            yield f'"{boundary.name}" has no effect: its ranges miss the {boundary.side} of the soil. Change them.'
        elif other := next((other for other in stronger if _replaces(other, boundary)), None):
            yield f'"{boundary.name}" has no effect: "{other.name}" replaces it. Give them ranges that do not overlap.'


def leaves_steady_state_open(basin: Basin) -> bool:
    """Whether one is sought that neither a held head settles, nor free drainage of water that comes in."""
    initial = basin.initial
    if basin.times.end is not None and (initial.water_table is not None or initial.pressure_head is not None):
        return False
    boundaries = basin.boundaries if initial.steady_boundaries is None else initial.steady_boundaries
    conditions, replaced = {each.name: each.condition for each in boundaries}, initial.steady_values or {}
    if basin.streams or any(isinstance(each, OpenWater | SpecifiedPressureHead) for each in conditions.values()):
        return False
    rates = (
        replaced.get(name, _at_start(each)) for name, each in conditions.items() if isinstance(each, SpecifiedFlux)
    )
    return not (FreeDrainage() in conditions.values() and any(rate > 0 for rate in rates))


def _at_start(flux: SpecifiedFlux) -> float:
    rate = flux.rate
    return (
        float(rate.values[np.searchsorted(rate.times, 0, side="right") - 1])
        if isinstance(rate, ElapsedSeries)
        else rate
    )


def _outer_cells(grid: BasinGrid, side: Side) -> Mask:
    axis, step = OUTWARD[side]
    return grid.active & ~np.roll(np.pad(grid.active, 1), -step, "zyx".index(axis))[1:-1, 1:-1, 1:-1]


def _reached(grid: BasinGrid, boundary: BasinBoundary, axis: str) -> Mask:
    """The cells along an axis whose face towards the boundary's side lies in its range, wholly or in part."""
    (low, high), edges = getattr(boundary, axis), grid.edges(axis)
    slack, (across, step) = ROUNDING * edges[-1], OUTWARD[boundary.side]
    if axis != across:
        return np.asarray(np.minimum(edges[1:], high) - np.maximum(edges[:-1], low) > slack)
    faces = edges[1:] if step > 0 else edges[:-1]
    return np.asarray((low - slack <= faces) & (faces <= high + slack))


def _replaces(other: BasinBoundary, boundary: BasinBoundary) -> bool:
    if other.side != boundary.side or isinstance(other.condition, SpecifiedFlux):
        return False
    if (
        boundary.side == "top"
        and isinstance(boundary.condition, SpecifiedFlux)
        and isinstance(other.condition, OpenWater)
    ):
        return False  # rain falls on the land above a level
    ranges = ((getattr(other, axis), getattr(boundary, axis)) for axis in "xyz")
    return all(outer[0] <= inner[0] and inner[1] <= outer[1] for outer, inner in ranges)
