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
# Each pixel with the one below it, and with the one to its right.
NEIGHBOURS = ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:]))


class Suspect(NamedTuple):
    """A number in a raster that seems to mark holes. If that is certain it is a fault, and otherwise a warning."""

    mark: float  # as the file stores it
    value: float  # in the measure's unit
    low: float  # of all other values
    high: float
    is_certain: bool


@dataclass
class _MeanStep:
    """The mean difference between some pairs of neighbouring pixels, gathered a block at a time."""

    total: float = 0.0
    pairs: int = 0

    def add(self, differences: Floats, chosen: Mask) -> None:
        self.total += float(differences.sum(where=chosen))
        self.pairs += int(np.count_nonzero(chosen))

    @property
    def mean(self) -> float:
        return self.total / max(self.pairs, 1)


class MarkDetector:
    """Looks for the usual marks in a raster, a block at a time.

    A mark stands out by a gap between it and all other values, or by a cliff around its pixels.
    """

    def __init__(self, measure: Measure, values: Floats) -> None:
        """`values` are what the usual marks become in the measure's unit."""
        self._is_level = measure.is_level
        zero_is_usual = not (measure.is_level or measure.positive)  # no rain, no flow, no depth
        self._marks: dict[float, float] = {
            mark: float(value)
            for mark, value in zip(USUAL_MARKS, values, strict=True)
            if not (measure.is_beyond(value) or value in SMALL_MARKS or (value == 0 and zero_is_usual))
        }
        self._steps_at_mark: dict[float, _MeanStep] = {}  # of the marks that occur
        self._other_steps = _MeanStep()
        self._low = np.inf  # the range of all other values
        self._high = -np.inf

    def add(self, pixels: Floats) -> None:
        """Take in one block of pixels, in the measure's unit."""
        low = np.fmin.reduce(pixels, axis=None)
        high = np.fmax.reduce(pixels, axis=None)
        places = {mark: pixels == value for mark, value in self._marks.items() if low <= value <= high}
        places = {mark: marked for mark, marked in places.items() if marked.any()}
        plain = np.isfinite(pixels)
        for marked in places.values():
            plain &= ~marked
        self._low = min(self._low, pixels.min(where=plain, initial=np.inf))
        self._high = max(self._high, pixels.max(where=plain, initial=-np.inf))
        for one, next_one in NEIGHBOURS:
            with np.errstate(invalid="ignore"):
                differences = np.abs(pixels[one] - pixels[next_one])
            self._other_steps.add(differences, plain[one] & plain[next_one])
            for mark, marked in places.items():
                at_edge = (marked[one] & plain[next_one]) | (plain[one] & marked[next_one])
                self._steps_at_mark.setdefault(mark, _MeanStep()).add(differences, at_edge)

    def suspects(self) -> list[Suspect]:
        """Give the marks that stand out in all the blocks so far."""
        if self._low > self._high:  # there are no other values to compare with
            return []
        judged = [self._judged(mark) for mark in self._steps_at_mark]
        return [suspect for suspect in judged if suspect is not None]

    def _judged(self, mark: float) -> Suspect | None:
        value = self._marks[mark]
        edge = self._steps_at_mark[mark]
        spread = self._high - self._low
        gap = max(self._low - value, value - self._high)
        least = DOUBTFUL_DROP if self._is_level else 0.0
        has_gap = gap > max(DOUBTFUL_GAP * spread, least)
        has_cliff = edge.pairs >= SHORTEST_CLIFF and edge.mean > max(CLIFF * self._other_steps.mean, least)
        is_certain = self._is_level and spread > 0 and gap > max(CERTAIN_GAP * spread, CERTAIN_DROP)
        return Suspect(mark, value, self._low, self._high, is_certain) if has_gap or has_cliff else None
