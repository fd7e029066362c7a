"""From the members' maps on disk to percentiles and a chance, some cells at a time."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phreatic.arrays import Floats
from phreatic.quantities import PERCENTILES
from phreatic.studies.comparison import INFLUENCE_DRAWDOWN
from phreatic.studies.store import Series

VALUES_AT_ONCE = 2**18  # a megabyte, whatever the number of members


def percentiles(series: Series, members: Sequence[int], name: str) -> Floats:
    """On (percentile, y, x), interpolated between the sorted members. An inactive cell stays NaN."""
    parts = [np.percentile(chunk, PERCENTILES, axis=0).astype(np.float32) for chunk in _chunks(series, members, name)]
    return np.concatenate(parts, axis=1).reshape(-1, *series.shape)


def influence_chance(series: Series, members: Sequence[int]) -> Floats:
    """The percentage of the members whose area of influence holds the cell."""
    count = sum(np.heaviside(series.read(member, "drawdown_max") - INFLUENCE_DRAWDOWN, 0) for member in members)
    return np.asarray(100 * count / len(members))


def _chunks(series: Series, members: Sequence[int], name: str) -> Iterator[Floats]:
    """On (member, cell)."""
    cells, width = math.prod(series.shape), math.ceil(VALUES_AT_ONCE / len(members))
    with series.open_at(0) as file:
        for first in range(0, cells, width):
            chunk = np.empty((len(members), min(width, cells - first)), series.dtype)
            for row, member in zip(chunk, members, strict=True):
                file.seek(series.position(member, name) + first * chunk.itemsize)
                series.read_next(file, row)
            yield chunk
