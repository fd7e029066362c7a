"""What each kind of limit reads from a running simulation. Harm is the baseline's reading less the scenario's."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.calendar import Step
from phreatic.model.optimization import Candidate, Limit
from phreatic.model.region import RegionModel
from phreatic.runs.sums import EVAPOTRANSPIRATION
from phreatic.simulation.simulation import Totals
from phreatic.stresses.specified_flow import throttle_range


class Moment(NamedTuple):
    """The end of a step, with the totals of that step alone."""

    step: Step
    ends_year: bool
    head: Floats
    totals: Totals


Gauge = Callable[[Moment], Floats | None]  # None while it has nothing to tell


def _head_gauge(region: RegionModel, limit: Limit) -> Gauge:
    """Relative to the land, which single precision holds well."""
    nodes = np.unravel_index(limit.cells, region.grid.shape)
    land = region.surface.elevation[nodes]

    def read(now: Moment) -> Floats:
        heights = now.head[nodes] - land
        return heights if limit.weights is None else np.asarray(heights @ limit.weights)

    return read


def _stream_gauge(region: RegionModel, limit: Limit) -> Gauge:
    """The step's mean flow from the aquifer to the streams, in m3/d."""
    named = np.array([stream.name == limit.stream for stream in region.streams])

    def read(now: Moment) -> Floats:
        if limit.stream is None:
            volume = now.totals.maps["streams"].flat[limit.cells].sum() * region.grid.cell_area
        else:
            volume = now.totals.streams[named].sum()
        return np.asarray(volume / now.totals.days)

    return read


def _evapotranspiration_gauge(region: RegionModel, limit: Limit) -> Gauge:
    """Relative evapotranspiration at the end of each year, as in the yearly maps."""
    nodes = np.unravel_index(limit.cells, region.grid.shape)
    sums: dict[bool, Floats] = {}  # in and out of season

    def read(now: Moment) -> Floats | None:
        amounts = np.array([now.totals.maps[name][nodes] for name in EVAPOTRANSPIRATION])
        sums[now.step.in_season] = sums.get(now.step.in_season, 0) + amounts
        if not now.ends_year:
            return None
        actual, potential = sums[True in sums]
        sums.clear()
        return 100 * np.minimum(np.divide(actual, potential, out=np.ones(len(actual)), where=potential > 0), 1)

    return read


def room_gauge(region: RegionModel, well: Candidate) -> Gauge:
    """How far the head at each of a well's nodes may fall before the well is throttled."""
    cells, _ = region.grid.share(well.x, well.y, region.active)
    base, height = throttle_range(region, cells)
    nodes = np.unravel_index(cells, region.grid.shape)
    return lambda now: now.head[nodes] - (base + height)


GAUGES: dict[str, Callable[[RegionModel, Limit], Gauge]] = {
    "drawdown": _head_gauge,
    "relative_evapotranspiration_loss": _evapotranspiration_gauge,
    "stream_depletion": _stream_gauge,
}
