"""Find a number that marks a raster's holes although the file does not declare it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phreatic.inputs.keys.units import Measure
from phreatic.inputs.maps.rasters import SMALL_MARKS
from phreatic.model.arrays import Floats, Mask

# Zero, the ends of the integer types and runs of nines. Not -1, which is a common level in a polder.
USUAL_MARKS = (0, 255, 127, -127, -128, -99, 999, -999, 9999, 99999, 32767, 65535, 2**31 - 1, -(2**31), 2**32 - 1)

# Judgements, not measurements: wide enough that a shore, a dike and a polder's zero pass.
DOUBTFUL_GAP = 0.25  # of the other values' range, between the mark and the nearest of them
CERTAIN_GAP = 0.5
DOUBTFUL_DROP = 2.0  # m; levels that differ less may well be neighbours
CERTAIN_DROP = 5.0  # m
CLIFF = 10  # times the mean step between other neighbours
SHORTEST_CLIFF = 8  # pixel sides


class Suspect(NamedTuple):
    mark: float  # as the file stores it
    value: float  # in the measure's unit
    low: float  # of all other values
    high: float
    is_certain: bool


@dataclass
class _Tally:
    """The sum of the differences between some pairs of neighbouring pixels."""

    total: float = 0.0
    pairs: int = 0

    def add(self, differences: Floats, chosen: Mask) -> None:
        self.total += float(differences.sum(where=chosen))
        self.pairs += int(np.count_nonzero(chosen))

    @property
    def mean(self) -> float:
        return self.total / max(self.pairs, 1)


class MarkWatch:
    """Sees a raster a part at a time. A mark stands out by a gap in the values, or by a cliff around its pixels."""

    def __init__(self, measure: Measure, values: Floats) -> None:
        """`values` are what the usual marks become in the measure's unit."""
        self._is_level = measure.is_level
        zero_is_usual = not (measure.is_level or measure.positive)  # no rain, no flow, no depth
        self._marks: dict[float, float] = {
            mark: float(value)
            for mark, value in zip(USUAL_MARKS, values, strict=True)
            if not (measure.is_beyond(value) or value in SMALL_MARKS or (value == 0 and zero_is_usual))
        }
        self._rims: dict[float, _Tally] = {}  # of the marks that occur
        self._steps = _Tally()
        self._low, self._high = np.inf, -np.inf

    def see(self, pixels: Floats) -> None:
        low, high = np.fmin.reduce(pixels, axis=None), np.fmax.reduce(pixels, axis=None)
        places = {mark: pixels == value for mark, value in self._marks.items() if low <= value <= high}
        places = {mark: marked for mark, marked in places.items() if marked.any()}
        plain = np.isfinite(pixels)
        for marked in places.values():
            plain &= ~marked
        self._low = min(self._low, pixels.min(where=plain, initial=np.inf))
        self._high = max(self._high, pixels.max(where=plain, initial=-np.inf))
        for one, next_one in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
            with np.errstate(invalid="ignore"):
                differences = np.abs(pixels[one] - pixels[next_one])
            self._steps.add(differences, plain[one] & plain[next_one])
            for mark, marked in places.items():
                rim = (marked[one] & plain[next_one]) | (plain[one] & marked[next_one])
                self._rims.setdefault(mark, _Tally()).add(differences, rim)

    def suspects(self) -> list[Suspect]:
        return [suspect for mark in self._rims if self._low <= self._high and (suspect := self._judged(mark))]

    def _judged(self, mark: float) -> Suspect | None:
        value, rim, spread = self._marks[mark], self._rims[mark], self._high - self._low
        gap, least = max(self._low - value, value - self._high), DOUBTFUL_DROP * self._is_level
        has_gap = gap > max(DOUBTFUL_GAP * spread, least)
        has_cliff = rim.pairs >= SHORTEST_CLIFF and rim.mean > max(CLIFF * self._steps.mean, least)
        is_certain = self._is_level and spread > 0 and gap > max(CERTAIN_GAP * spread, CERTAIN_DROP)
        return Suspect(mark, value, self._low, self._high, is_certain) if has_gap or has_cliff else None
