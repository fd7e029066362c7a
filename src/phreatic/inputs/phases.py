"""Turn a region file's dated fields into phases, in each of which nothing is dated."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from typing import Any

from pydantic import BaseModel

from phreatic.inputs.keys.dated import Dated, on_day
from phreatic.inputs.keys.sections import RegionFile
from phreatic.inputs.keys.validation import entry_key
from phreatic.inputs.reading import Site
from phreatic.model.region import Period, RegionModel


def changes_of(sections: RegionFile, period: Period) -> dict[date, str]:
    """The first day and each day on which some value changes, with a key to the values that then hold."""
    fields = [field for _, field in _dated_in(sections)]
    changes: dict[date, str] = {}
    before = None
    for day in sorted({period.start}.union(*(field.days_in(period) for field in fields))):
        if (values := repr([field.value_on(day) for field in fields])) != before:
            changes[day] = before = values
    return changes


def with_phases(
    site: Site, sections: RegionFile, first: RegionModel, change: Callable[[RegionFile], RegionModel]
) -> RegionModel:
    """`first` is the region on the first day. `change` makes another, once for each combination of values."""
    start = site.period.start
    for place, field in _dated_in(sections):
        if (earliest := field.earliest(start)) > start:
            with site.reading.at(*place):
                site.reading.warn(
                    f"the first date, {earliest}, lies after the start, so its value also holds before it. "
                    f"Add an entry with from = {start} to confirm or correct that."
                )
    (_, values), *later = changes_of(sections, site.period).items()
    regions = {values: first}
    for day, values in later:
        if values not in regions:
            regions[values] = change(on_day(sections, day))
    return replace(first, phases=tuple(((day - start).days, regions[values]) for day, values in later))


def _dated_in(node: Any, *place: str) -> Iterator[tuple[tuple[str, ...], Dated]]:
    if isinstance(node, Dated):
        yield place, node
    elif isinstance(node, list):
        for position, item in enumerate(node):
            yield from _dated_in(item, *place, entry_key(getattr(item, "name", None), position))
    elif isinstance(node, BaseModel):
        for key, value in node:
            yield from _dated_in(value, *place, key)
