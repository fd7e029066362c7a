"""Weather that is missing on some days, or possible on each day but not as a whole."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic.evapotranspiration.atmosphere import sun
from phreatic.inputs.keys.sections import WEATHER
from phreatic.inputs.messages import counted, listing
from phreatic.inputs.reading import Site
from phreatic.inputs.tables.series import days_of, span
from phreatic.inputs.tables.units import months_of
from phreatic.inputs.weather.records import SUMMED, Record
from phreatic.model.arrays import Floats, Integers
from phreatic.model.weather import Weather

LEAST_DAYS = 28  # for a mean to say something about the climate
TWILIGHT = 2.0  # MJ/m2/d and h by which a record may pass the sun's own limit
LEAST_RISES = 24  # from row to row, for a series that never falls to be no chance
SELDOM = 0.05  # of the days; so many may be errors of measurement


class Usual(NamedTuple):
    """The range of a mean over a month or more, nearly anywhere that has a water table near the surface."""

    low: float
    if_lower: str
    high: float
    if_higher: str


USUAL = {
    "precipitation": Usual(0.2, "m/d or inches", 12, "tenths of a mm, or a total for the month"),
    "reference_evapotranspiration": Usual(0.05, "m/d or inches", 10, "tenths of a mm, or a total for the month"),
    "temperature": Usual(-45, "tenths of a degree", 33, "degF"),
    "temperature_min": Usual(-50, "tenths of a degree", 28, "degF"),
    "temperature_max": Usual(-40, "tenths of a degree", 42, "degF"),
    "wind_speed": Usual(0.2, "another unit", 9, "km/h, mph, knots or tenths of a m/s"),
}


def check_variable(site: Site, record: Record, values: Floats) -> None:
    """`values` are those of the period, in the variable's unit."""
    name, mean = record.variable, float(values.mean())
    what = f'{record.origin}, "{record.column}": {name}'
    if name == "relative_humidity" and values.max() <= WEATHER[name].high / 100:
        site.reading.fault(f'{what} is at most {values.max():g} %, which is impossible. Set unit = "fraction".')
    may_be_summed = name in SUMMED if record.interval == "hours" else name == "precipitation"  # others have seasons
    if may_be_summed and _is_running_sum(record):
        tell = site.reading.fault if record.is_pixel and record.interval == "hours" else site.reading.warn
        tell(f"{what} only rises, or starts anew once a day, like a running sum. Give the amount of each interval.")
    if name not in USUAL:
        return
    usual, has_mean = USUAL[name], f"{what} has a mean of {mean:.3g} {WEATHER[name].unit}"
    if record.interval == "months" and record.unit is None and WEATHER[name].unit == "mm/d":
        # A desert's totals of rain look like a wet land's rates, but no year's totals of evaporation are so small.
        are_rates = name != "precipitation" and len(record.numbers) >= 12 and np.nanmean(record.numbers) <= usual.high
        tell = site.reading.warn if are_rates or not values.any() else site.reading.fault
        tell(f'{has_mean}, in a table of months. Set unit = "mm/month" for totals, or "mm/d" to confirm it.')
    elif len(values) >= LEAST_DAYS and (mean > usual.high or (mean < usual.low and values.any())):
        likely = usual.if_higher if mean > usual.high else usual.if_lower
        site.reading.warn(f"{has_mean}, which is unlikely. Is it in {likely}? If so, state its unit.")


def _is_running_sum(record: Record) -> bool:
    """Amounts fall about as often as they rise. A running sum falls only when it is reset."""
    order = np.argsort(record.moments)
    order = order[np.isfinite(record.numbers[order])]
    numbers, minutes = record.numbers[order], np.round(record.moments[order][1:] % 1 * 1440).astype(int)
    changes, noise = np.diff(numbers), 1e-4 * np.abs(numbers).max(initial=0)
    falls = np.bincount(minutes[changes < -noise], minlength=1)
    resets = falls.max() if record.interval == "hours" else 0
    rises = np.count_nonzero(changes > noise)
    is_often = rises >= max(LEAST_RISES, 2 * resets) and record.interval != "months"
    return bool(is_often and falls.sum() - resets < 0.02 * rises)


def check_together(site: Site, weather: Weather, measured: set[str]) -> None:
    """`measured` are the variables that come from files. One number for the whole year is not held to the sun."""
    low, high = weather.temperature_min, weather.temperature_max
    if low is not None and high is not None and np.mean(low > high) > 0.5:
        site.reading.fault("temperature_min is above temperature_max on most days. Are the columns swapped?")
    extraterrestrial, daylight = sun(weather)
    if weather.radiation is not None and "radiation" in measured:
        if np.mean(weather.radiation > extraterrestrial + TWILIGHT) > max(SELDOM, 1 / len(daylight)):
            day = int((weather.radiation - extraterrestrial).argmax())
            site.reading.fault(
                f"radiation is {weather.radiation[day]:.3g} MJ/m2/d on {weather.dates[day]}, but only "
                f"{extraterrestrial[day]:.3g} reaches the top of the atmosphere. Is it in W/m2? State its unit."
            )
        elif len(daylight) >= LEAST_DAYS and weather.radiation.sum() < 0.16 * extraterrestrial.sum():
            site.reading.warn(
                f"radiation has a mean of {weather.radiation.mean():.3g} MJ/m2/d, which is less than under "
                "constant cloud. Is it in kWh/m2 or kJ/cm2? If so, state its unit."
            )
    sunshine = weather.sunshine if "sunshine" in measured else None
    if sunshine is not None and np.mean(sunshine > daylight + TWILIGHT) > SELDOM:
        site.reading.warn("sunshine often lasts longer than the day. Is it in hours? If not, state its unit.")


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
