"""A region's wells, streams and open edges, as groups of outlets at single nodes."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phreatic._numba.kernels import FINITE_INFINITY
from phreatic.model.arrays import Floats, Integers
from phreatic.model.region import FluxBoundary, Level, RegionModel

NO_RESISTANCE = 1e5  # how many times better than the aquifer a bed without resistance conducts
# A rate falls to zero over this share of the initial saturated thickness, but within these limits (m).
THROTTLE_SHARE, THROTTLE_LIMITS = 0.1, (0.01, 1.0)
DEEPEST_DRAWDOWN = 100.0  # m below the initial water table: stands for the base where none is given


@dataclass(frozen=True)
class Group:
    """The outlets of one stream, well or boundary. Either their level or their rate follows a daily series."""

    term: str
    cells: Integers
    conductance: Floats  # m2/d, times the rate if there is one
    level: Level
    floor: Floats | float = -FINITE_INFINITY
    ceiling: Floats | float = FINITE_INFINITY
    rate: Floats | None = None


def throttle_of(region: RegionModel, initial_head: Floats, cells: Integers) -> tuple[Floats, Floats]:
    """The level at which pumping from these cells stops, and the height above it from which it is not limited."""
    head = initial_head.flat[cells].astype(float)
    base = head - DEEPEST_DRAWDOWN if region.aquifer.base is None else region.aquifer.base.flat[cells]
    return base, np.clip(THROTTLE_SHARE * (head - base), *THROTTLE_LIMITS)


def outlets_of(region: RegionModel, initial_head: Floats, held_cells: Integers) -> list[Group]:
    """The wells come first and the streams last, each in order."""

    def pump(term: str, cells: Integers, shares: Floats, rate: Floats) -> Group:
        base, reach = throttle_of(region, initial_head, cells)
        floor = np.where(np.isin(cells, held_cells), reach, 0)  # a held cell never empties
        return Group(term, cells, shares / reach, Level(base), floor, reach, rate)

    groups = [pump("extraction", *region.grid.share(well.x, well.y, region.active), well.rate) for well in region.wells]
    groups += [pump("irrigation", basin.cells, basin.shares, -basin.rate) for basin in region.infiltration]
    for edge in region.boundaries:
        if isinstance(edge, FluxBoundary):
            groups.append(pump("boundary", edge.cells, edge.width, -edge.flux))
        elif edge.conductance is not None:
            groups.append(Group("boundary", edge.cells, edge.conductance, edge.level))
    return [*groups, *_streams(region, held_cells)]


def _streams(region: RegionModel, held_cells: Integers) -> Iterator[Group]:
    """Two levels with no resistance between them have no finite flow: a held cell's wins, or else the lowest."""
    if not region.streams:
        return
    lowest = np.full(region.active.size, np.inf)
    means = [
        stream.level.base + np.mean(stream.level.daily if stream.level.daily is not None else 0)
        for stream in region.streams
    ]
    for stream, level in zip(region.streams, means, strict=True):
        np.minimum.at(lowest, stream.cells, np.where(np.isinf(stream.conductance), level, np.inf))
    lowest[held_cells] = -np.inf
    for stream, level in zip(region.streams, means, strict=True):
        bare = np.isinf(stream.conductance)
        wins = bare & (level <= lowest[stream.cells])
        lowest[stream.cells[wins]] = -np.inf
        stiff = NO_RESISTANCE * np.maximum(_transmissivity(region, stream.cells), region.grid.cell_area / 100)
        floor = np.where(bare, -FINITE_INFINITY, -stream.water_depth) if stream.infiltrates else 0.0
        yield Group("streams", stream.cells, np.where(bare, stiff * wins, stream.conductance), stream.level, floor)


def _transmissivity(region: RegionModel, cells: Integers) -> Floats:
    """At most."""
    aquifer = region.aquifer
    if aquifer.transmissivity is not None:
        return aquifer.transmissivity.flat[cells]
    assert aquifer.conductivity is not None and aquifer.base is not None
    return aquifer.conductivity.flat[cells] * (region.surface.elevation.flat[cells] - aquifer.base.flat[cells])
