"""Days on which a weather variable is missing: an error, unless the user asks to fill them."""

from collections.abc import Sequence

import numpy as np

from phreatic.arrays import Floats, Integers
from phreatic.inputs.reading import Site
from phreatic.inputs.series import days_of, span
from phreatic.inputs.table_units import months_of
from phreatic.inputs.wording import counted, listing

LONGEST_INTERPOLATED_GAP = 5  # d; weather forgets itself in about this time

History = tuple[Integers, Floats]  # every date that has a value, in order, and those values


def in_period(days: Integers, history: History) -> Floats:
    """NaN on the days that it lacks."""
    dates, values = history
    inside = (dates >= days[0]) & (dates <= days[-1])
    result = np.full(len(days), np.nan)
    result[dates[inside] - days[0]] = values[inside]
    return result


def complete(site: Site, name: str, origins: Sequence[str], histories: Sequence[History], fill: bool) -> list[Floats]:
    """Each station's days. One message tells of all their gaps."""
    days = days_of(site.period)
    series = [in_period(days, history) for history in histories]
    gappy = [number for number, values in enumerate(series) if np.isnan(values).any()]
    if not gappy:
        return series
    worst = max(gappy, key=lambda number: np.isnan(series[number]).sum())
    gaps, dates = np.isnan(series[worst]), histories[worst][0]
    spans = listing((span(days[run]) for run in _runs(series[worst])), 5)
    lack = f"{origins[worst]} has no {name} on {counted(int(gaps.sum()), 'day')}: {spans}."
    if len(gappy) > 1:
        lack += f" There are gaps at {counted(len(gappy) - 1, 'other station')} too."
    if gaps.all():
        covered = f" It covers {span(dates)}." if len(dates) else ""
        site.reading.fault(f"{lack} That is the whole period.{covered} Choose another period or another file.")
    elif not fill:
        site.reading.fault(f"{lack} Add them, or set fill_gaps = true.")
    elif name == "precipitation":
        site.reading.warn(f"{lack} They count as dry.")
    else:
        site.reading.warn(f"{lack} They are interpolated or, in long gaps, take the month's mean.")
    if name == "precipitation" or gaps.all():
        return [np.nan_to_num(values) for values in series]
    return [_interpolated(values, days, history) for values, history in zip(series, histories, strict=True)]


def _runs(values: Floats) -> list[Integers]:
    gaps = np.flatnonzero(np.isnan(values))
    return np.split(gaps, np.flatnonzero(np.diff(gaps) > 1) + 1)


def _interpolated(values: Floats, days: Integers, history: History) -> Floats:
    """Short gaps lie on a straight line. Long ones take the mean of their month over the whole table."""
    result = np.where(np.isnan(values), np.interp(days, *history), values)
    counts, sums = (np.bincount(months_of(history[0]) % 12, weights, 12) for weights in (None, history[1]))
    for run in _runs(values):
        if len(run) > LONGEST_INTERPOLATED_GAP:
            month = months_of(days[run]) % 12
            result[run] = np.where(counts[month] > 0, sums[month] / np.maximum(counts[month], 1), result[run])
    return result
