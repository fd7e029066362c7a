"""The days on which a weather variable has no value: telling of them, and filling them."""

from collections.abc import Sequence

import numpy as np

from phreatic.inputs.messages import counted, listing
from phreatic.inputs.reading import Site
from phreatic.inputs.tables.intervals import months_of
from phreatic.inputs.tables.series import days_of, span
from phreatic.inputs.weather.records import DailyValues
from phreatic.model.arrays import Floats, Integers

LONGEST_INTERPOLATED_GAP = 5  # d; weather forgets itself in about this time
MOST_GAPS_LISTED = 5


def without_gaps(
    site: Site, name: str, origins: Sequence[str], stations: Sequence[DailyValues], may_fill: bool
) -> list[Floats]:
    """Each station's value of one variable on every day of the period.

    A gap is noted as a fault or, if it `may_fill`, as a warning. One message tells of all the stations, which
    `origins` names. Missing rain is 0, and other gaps are filled from the station's other days.
    """
    days = days_of(site.period)
    series = [station.on(days) for station in stations]
    gap_counts = [int(np.isnan(values).sum()) for values in series]
    if not any(gap_counts):
        return series

    worst = int(np.argmax(gap_counts))
    spans = listing((span(days[gap]) for gap in _gaps(series[worst])), MOST_GAPS_LISTED)
    lack = f"{origins[worst]} has no {name} on {counted(gap_counts[worst], 'day')}: {spans}."
    other_stations = int(np.count_nonzero(gap_counts)) - 1
    if other_stations:
        lack += f" There are gaps at {counted(other_stations, 'other station')} too."

    lacks_every_day = gap_counts[worst] == len(days)
    if lacks_every_day:
        known_days = stations[worst].days
        covered = f" It covers {span(known_days)}." if len(known_days) else ""
        site.reading.fault(f"{lack} That is the whole period.{covered} Choose another period or another file.")
    elif not may_fill:
        site.reading.fault(f"{lack} Add them, or set fill_gaps = true.")
    elif name == "precipitation":
        site.reading.warn(f"{lack} They count as dry.")
    else:
        site.reading.warn(f"{lack} They are interpolated or, in long gaps, take the month's mean.")

    if name == "precipitation" or lacks_every_day:
        return [np.nan_to_num(values) for values in series]
    return [_filled(values, days, station) for values, station in zip(series, stations, strict=True)]


def _gaps(values: Floats) -> list[Integers]:
    """The indices of each unbroken run of NaN."""
    missing = np.flatnonzero(np.isnan(values))
    return np.split(missing, np.flatnonzero(np.diff(missing) > 1) + 1)


def _filled(values: Floats, days: Integers, known: DailyValues) -> Floats:
    """Short gaps lie on a straight line. Long ones take the mean of their calendar month over the whole file."""
    result = np.where(np.isnan(values), np.interp(days, known.days, known.values), values)
    known_months = months_of(known.days) % 12
    counts = np.bincount(known_months, minlength=12)
    monthly_means = np.bincount(known_months, known.values, minlength=12) / np.maximum(counts, 1)
    for gap in _gaps(values):
        if len(gap) > LONGEST_INTERPOLATED_GAP:
            months = months_of(days[gap]) % 12
            result[gap] = np.where(counts[months] > 0, monthly_means[months], result[gap])
    return result
