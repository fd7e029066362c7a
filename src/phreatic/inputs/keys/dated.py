"""Dated fields: values that take over from each other, once or on the same day of every year."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, TypeVar

from pydantic import BaseModel

from phreatic.errors import InputError
from phreatic.model.region import MonthDay, Period

Start = date | MonthDay
Node = TypeVar("Node")

_FORM = 'Write [{ from = 2015-01-01, value = ... }, ...], or from = "04-01" for every year.'


@dataclass(frozen=True)
class Dated:
    """Stands in a section until `on_day` puts one of its values in its place. A value may itself be dated."""

    entries: tuple[tuple[Start, Any], ...]

    def value_on(self, day: date) -> Any:
        """The value that began last; a date wins from a yearly day. Before all dates, the earliest's."""
        begun = [entry for entry in self.entries if _latest(entry[0], day) <= day]
        if begun:
            value = max(begun, key=lambda entry: (_latest(entry[0], day), isinstance(entry[0], date)))[1]
        else:
            value = min(self.entries, key=lambda entry: _latest(entry[0], day))[1]
        return value.value_on(day) if isinstance(value, Dated) else value

    def earliest(self, day: date) -> date:
        """Later than `day` if nothing has begun by then."""
        return min(_latest(start, day) for start, _ in self.entries)

    def days_in(self, period: Period) -> Iterator[date]:
        """The days after the period's first on which a value begins."""
        years = range(period.start.year, period.end.year + 1)
        for start, value in self.entries:
            days = [start] if isinstance(start, date) else [_in_year(year, start) for year in years]
            yield from (day for day in days if period.start < day <= period.end)
            if isinstance(value, Dated):
                yield from value.days_in(period)


def read_dated(given: Any, read_start: Callable[[Any], Start], read_value: Callable[[Any], Any]) -> Any:
    """A list becomes `Dated`, and anything else is one value. An entry without `from` holds from the outset."""
    if not isinstance(given, list):
        return read_value(given)
    if not given or not all(isinstance(entry, dict) and entry.keys() - {"from"} == {"value"} for entry in given):
        raise InputError(f"is a list, so each entry needs from and value, and no other key. {_FORM}")
    entries: dict[Start, Any] = {}
    for entry in given:
        start = read_start(entry["from"]) if "from" in entry else date.min
        if start in entries:
            raise InputError(f"two values begin on {entry.get('from', 'the first day')}. Give each its own from.")
        entries[start] = read_dated(entry["value"], read_start, read_value)
    return Dated(tuple(entries.items()))


def on_day(node: Node, day: date) -> Node:
    """A section, with each dated field in it replaced by its value on that day."""
    result: Any = node
    if isinstance(node, Dated):
        result = node.value_on(day)
    elif isinstance(node, list):
        result = [on_day(item, day) for item in node]
    elif isinstance(node, BaseModel):
        result = node.model_copy(update={key: on_day(value, day) for key, value in node})
    return result  # type: ignore[no-any-return]


def _in_year(year: int, month_day: MonthDay) -> date:
    """29 February is 1 March in a common year."""
    return date(year, month_day[0], 1) + timedelta(days=month_day[1] - 1)


def _latest(start: Start, day: date) -> date:
    """A date itself; of a yearly day, the last up to `day`."""
    if isinstance(start, date):
        return start
    this_year = _in_year(day.year, start)
    return this_year if this_year <= day or day.year == 1 else _in_year(day.year - 1, start)
