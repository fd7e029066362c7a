"""Maps summed over zones, by one sparse matrix."""

from collections.abc import Sequence

import numpy as np

from phreatic.arrays import Floats
from phreatic.simulation.region import Zone


class ZoneMatrix:
    """A row for each zone, with its share of each cell."""

    def __init__(self, zones: Sequence[Zone], cells: int) -> None:
        from scipy.sparse import csr_array  # most runs have no zones

        self._starts = np.cumsum([0, *(len(zone.cells) for zone in zones)])
        self._cells = np.concatenate([zone.cells for zone in zones])
        shares = np.concatenate([zone.shares for zone in zones], dtype=float)
        self._matrix = csr_array((shares, self._cells, self._starts), shape=(len(zones), cells))
        self.sizes = np.add.reduceat(shares, self._starts[:-1])  # in cells

    def sum(self, values: Floats) -> Floats:
        return self._matrix @ values.ravel()

    def mean(self, values: Floats) -> Floats:
        return self.sum(values) / self.sizes

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values.ravel()[self._cells], self._starts[:-1])
