"""Levels and rates that vary in time and space at once.

A `TransientField` describes one of them, and `JoinedFields` reads many side by side in each step.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from phreatic.model.arrays import Floats

if TYPE_CHECKING:
    from phreatic.model.calendar import Step


@dataclass(frozen=True)
class TransientField:
    """Values for the cells of a map, or for some cells, on each day of the period:

        value[day, cell] = base[cell] + pattern[cell] * daily[day]

    A ditch level that follows a gauge has the land as its base and the gauge's series as its daily part. The supply to
    an infiltration basin has each cell's share as its pattern. Neither needs an array of days by cells.

    What does not fit that form is given as `changes`: from each of these days on, another field holds in place of this
    one. That serves dated levels, stress periods, or the heads that a coarser grid gives to an edge. A field that
    returns, such as a summer level, is the same object each time, and is stored once. The days count from the start of
    the period and rise, and a step must start on each of them (see `Period.changes`).

    >>> summer, winter = TransientField(np.array([9.5, 9.0])), TransientField(np.array([8.8, 8.3]))
    >>> ditches = summer.followed_by([(183, winter), (365, summer)])
    >>> ditches.values_on(200)
    array([8.8, 8.3])
    """

    base: Floats
    daily: Floats | None = None  # for every day of the period, also where the field holds on only some of them
    pattern: Floats | float = 1.0
    changes: tuple[tuple[int, Self], ...] = ()  # these fields have the same shape, and no changes themselves

    @classmethod
    def product(cls, pattern: Floats, daily: Floats) -> Self:
        """Make the field that shares a daily rate out among cells."""
        return cls(np.zeros(pattern.shape), daily, pattern)

    def followed_by(self, changes: Sequence[tuple[int, Self]]) -> Self:
        """Return this field, with others that take over from it on the given days."""
        return replace(self, changes=tuple(changes))

    @property
    def parts(self) -> list[Self]:
        """The distinct fields that hold at some time, beginning with that of the first day. Ignore their `changes`."""
        return [self, *{id(part): part for _, part in self.changes}.values()]

    def part_on(self, day: float) -> Self:
        """Return the one of the `parts` that holds on a day."""
        begun = bisect_right(self.changes, day, key=lambda change: change[0])
        return self.changes[begun - 1][1] if begun else self

    def values_on(self, day: int) -> Floats:
        """Return the value of each cell on a day."""
        part = self.part_on(day)
        return part.base if part.daily is None else part.base + part.pattern * part.daily[day]

    def mean(self) -> Floats:
        """Return the mean of each cell over the period, as if there were no `changes`."""
        return self.base if self.daily is None else self.base + self.pattern * self.daily.mean()

    def highest(self) -> Floats:
        """Return the highest value of each cell in the period, as if there were no `changes`."""
        if self.daily is None:
            return self.base
        return self.base + np.maximum(self.pattern * self.daily.min(), self.pattern * self.daily.max())

    def map_parts(self, change: Callable[[Self], Self]) -> Self:
        """Return the field with a change made to each of its `parts`. A part that returns is still stored once."""
        changed = {id(part): change(part) for part in self.parts}
        return changed[id(self)].followed_by([(day, changed[id(part)]) for day, part in self.changes])

    def select(self, cells: np.ndarray) -> Self:
        """Return the field at some of its cells, which are chosen by an index or a mask."""

        def selected(part: Self) -> Self:
            pattern = part.pattern[cells] if isinstance(part.pattern, np.ndarray) else part.pattern
            return replace(part, base=part.base[cells], pattern=pattern)

        return self.map_parts(selected)


class JoinedFields:
    """Several fields over cells, read as one array with the cells of each field in turn.

    A step costs a few array operations however many fields there are, which matters with thousands of wells or streams.
    """

    def __init__(self, fields: Sequence[TransientField]) -> None:
        self._fields = fields
        self.owners = np.repeat(np.arange(len(fields)), [len(field.base) for field in fields])  # the field of each cell
        self._change_days = sorted({day for field in fields for day, _ in field.changes})
        parts = [part for field in fields for part in field.parts]
        series = {id(part.daily): part.daily for part in parts if part.daily is not None and not _is_steady(part.daily)}
        self._column_of = {key: column for column, key in enumerate(series)}
        self._series = np.column_stack(list(series.values())) if series else None  # on (day, series)
        self._loaded_changes = -1

    def changes_by(self, day: float) -> int:
        """Count the days up to this one on which any of the fields changes."""
        return bisect_right(self._change_days, day)

    def mean_over(self, step: "Step") -> Floats:
        """Return the mean of each cell over a step. Do not write to it: while nothing varies, it is the same array."""
        self._load(step.start)
        if self._series is None:
            return self._base
        return self._base + self._pattern * step.mean_of(self._series)[self._columns]

    def values_on(self, day: int) -> Floats:
        """Return the value of each cell on a day. Do not write to it."""
        self._load(day)
        if self._series is None:
            return self._base
        return self._base + self._pattern * self._series[day][self._columns]

    def sum_by_field(self, values: Floats) -> Floats:
        """Add up a value for each cell to a sum for each field."""
        return np.asarray(np.bincount(self.owners, values, len(self._fields)), float)

    def _load(self, day: float) -> None:
        """Lay the parts that hold on a day side by side, unless they lie there already."""
        changes = self.changes_by(day)
        if changes == self._loaded_changes:
            return
        self._loaded_changes = changes
        self._base = np.empty(len(self.owners))
        self._pattern = np.zeros(len(self.owners))
        self._columns = np.zeros(len(self.owners), np.intp)
        start = 0
        for field in self._fields:
            part = field.part_on(day)
            cells = slice(start, start + len(part.base))
            start = cells.stop
            if id(part.daily) in self._column_of:
                self._base[cells] = part.base
                self._pattern[cells] = part.pattern
                self._columns[cells] = self._column_of[id(part.daily)]
            else:
                self._base[cells] = part.values_on(0)


def _is_steady(daily: Floats) -> bool:
    """Tell whether a series is one number that was broadcast over the days, and so needs no column in a table."""
    return daily.strides == (0,)
