"""The values of boundaries, streams and wells through time."""

from collections.abc import Sequence

import numpy as np

from phreatic.basin.solver.model import Boundary, Flux, Forcing, Level, PressureHead, Series, Stream, Well
from phreatic.model.arrays import Floats


class Schedule:
    """One value for each part, in the parts' order."""

    def __init__(self, parts: Sequence[Boundary | Stream | Well]) -> None:
        forcings = [_forcing(part) for part in parts]
        self.constants = np.array([0.0 if isinstance(value, Series) else value for value, _ in forcings], dtype=float)
        self.series = [
            (index, value, is_rate) for index, (value, is_rate) in enumerate(forcings) if isinstance(value, Series)
        ]

    def at_start(self) -> Floats:
        return self.during(0.0, 0.0)

    def during(self, start: float, end: float) -> Floats:
        """The rates in a step that holds no change, and the levels as its end is approached."""
        values = self.constants.copy()
        for index, series, is_rate in self.series:
            row = int(np.searchsorted(series.times, (start + end) / 2, side="right")) - 1
            values[index] = series.values[max(row, 0)]
            if not is_rate and 0 <= row < len(series.times) - 1:
                share = (end - series.times[row]) / (series.times[row + 1] - series.times[row])
                values[index] += share * (series.values[row + 1] - series.values[row])
        return values

    def changes(self) -> tuple[Floats, Floats]:
        """The times at which some value jumps, and those at which one bends."""
        jumps, bends = [np.zeros(0)], [np.zeros(0)]
        for _, series, is_rate in self.series:
            differs = np.diff(series.values) != 0
            jumps.append(series.times[1:][differs & (is_rate | (np.diff(series.times) == 0))])
            if not is_rate:
                bends += [series.times[:-1][differs], series.times[1:][differs]]
        return np.concatenate(jumps), np.concatenate(bends)


def _forcing(part: Boundary | Stream | Well) -> tuple[Forcing, bool]:
    """A part's forcing, and whether that is a rate."""
    match part.condition if isinstance(part, Boundary) else part:
        case Flux(rate=rate) | Well(rate=rate):
            return rate, True
        case Level(level=level) | Stream(stage=level) | PressureHead(pressure_head=level):
            return level, False
    return 0.0, False
