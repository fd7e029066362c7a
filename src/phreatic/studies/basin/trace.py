"""Series of any length in a fixed amount of memory."""

import numpy as np

from phreatic.arrays import Floats

BINS = 560  # two for each pixel of a chart


class Trace:
    """Keeps the first, lowest, highest and last value in each of a fixed number of bins, which draws the same."""

    def __init__(self, end: float, shape: tuple[int, ...]) -> None:
        self._end = end or 1.0
        self._times = np.full(BINS + 1, np.nan)
        self._kept = np.full((BINS + 1, 4, *shape), np.nan)

    def add(self, time: float, values: Floats | float) -> None:
        place = round(time / self._end * BINS)
        kept = self._kept[place]
        if np.isnan(self._times[place]):
            self._times[place], kept[0] = time, values
        kept[1], kept[2], kept[3] = np.fmin(kept[1], values), np.fmax(kept[2], values), values

    @property
    def times(self) -> Floats:
        return np.repeat(self._times[~np.isnan(self._times)], 4)

    @property
    def values(self) -> Floats:
        """With a row for each of the times."""
        kept = self._kept[~np.isnan(self._times)]
        return kept.reshape(4 * len(kept), *kept.shape[2:])
