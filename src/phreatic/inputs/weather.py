"""Daily weather, each variable from its own source."""

from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from phreatic.arrays import Floats, Integers, Mask
from phreatic.errors import InputError
from phreatic.evapotranspiration import Weather
from phreatic.inputs.domain import latitude_of
from phreatic.inputs.files import knmi
from phreatic.inputs.files.tables import Table
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.schema import WEATHER, WeatherSection
from phreatic.inputs.series import check_rows, column_in_unit, days_of, only_column
from phreatic.inputs.sources import table_of
from phreatic.inputs.units import conversion
from phreatic.inputs.values import Amount, Source
from phreatic.inputs.wording import counted, listing, suggest
from phreatic.simulation.region import ClassMap

MILLIMETRE = 0.001  # m
STANDARD_WIND_HEIGHT = 2.0  # m
LONGEST_INTERPOLATED_GAP = 5  # d; weather forgets itself in about this time
RAIN, REFERENCE = "precipitation", "reference_evapotranspiration"
_EPOCH = date(1970, 1, 1).toordinal()


class Variable(NamedTuple):
    """A variable as it was found: NaN on the days of the period that it lacks."""

    values: Floats
    origin: str = ""
    is_knmi: bool = False
    history: tuple[Integers, Floats] | None = None  # every date in its table, and the values

    @property
    def gaps(self) -> Mask:
        return np.isnan(self.values)


@shared
def read_weather(site: Site, section: WeatherSection, elevation: Floats) -> ClassMap[Weather]:
    stations: tuple[Weather, ...] = ()
    with site.reading.at("weather"):
        stations = (_weather(site, section, float(elevation[site.active].mean())),)
        if estimated := stations[0].estimated:
            site.reading.warn(f"estimated: {'; '.join(estimated)}.")
    return ClassMap(np.broadcast_to(np.uint8(0), site.grid.shape), stations)


def _weather(site: Site, section: WeatherSection, altitude: float) -> Weather:
    found = _Variables(site, section)
    if found[RAIN] is None:
        raise InputError(f"precipitation is missing. {found.advice(RAIN)}")
    has_temperature = any(found[name] for name in ("temperature", "temperature_min", "temperature_max"))
    method = section.method or ("penman-monteith" if has_temperature else "reference")
    if not has_temperature and found[REFERENCE] is None:
        raise InputError(f"there is neither a temperature nor a {REFERENCE}. {found.advice(REFERENCE)}")
    used = {name: variable for name in _needed(found, method) if (variable := found[name])}
    if getattr(section, REFERENCE) and REFERENCE not in used:
        site.reading.warn(f'{REFERENCE} has no effect. Set method = "reference" to use it.')
    values: dict[str, Any] = {name: _complete(site, name, used[name], section.fill_gaps) for name in used}
    values |= {name: values[name] * MILLIMETRE for name in (RAIN, REFERENCE) if name in values}
    from_knmi = {name for name, variable in used.items() if variable.is_knmi}
    usual_height = knmi.WIND_HEIGHT if "wind_speed" in from_knmi else STANDARD_WIND_HEIGHT
    return Weather(
        dates=(days_of(site.period) - _EPOCH).astype("datetime64[D]"),
        method=method,
        reference=section.reference or ("makkink" if REFERENCE in from_knmi else "fao56"),
        wind_height=section.wind_height or usual_height,
        latitude=latitude_of(site.grid),
        altitude=altitude,
        **values,
    )


class _Variables(dict[str, Variable | None]):
    """Reads a variable when it is first asked for, so that a fault in an unused column stops nothing."""

    def __init__(self, site: Site, section: WeatherSection) -> None:
        self.site, self.section = site, section
        self.table = table_of(site, section.file) if section.file else None
        self.days = None if self.table is None else self.table.days  # a fault here is told once

    def __missing__(self, name: str) -> Variable | None:
        self[name] = Variable(np.zeros(self.site.period.days))  # stands in after a fault
        with self.site.reading.at(name):
            self[name] = self._read(name, getattr(self.section, name))
        return self[name]

    def advice(self, name: str) -> str:
        if self.table is None:
            return "Give a file, or a number."
        hint = suggest(name, self.table.header)
        return f'Name its column in {self.table.name}, as in {name} = {{ column = "..." }}. {hint}'

    def _read(self, name: str, amount: Amount | None) -> Variable | None:
        source = Source() if amount is None else amount.given
        if not isinstance(source, Source):
            return Variable(np.full(self.site.period.days, source))
        table = table_of(self.site, source.file) if source.file else self.table
        if amount is not None:
            if table is None:
                raise InputError("file is missing, here and in [weather]. Add it.")
            return _from_table(self.site, table, name, source)
        if table is None or not table.has(knmi.COLUMNS[name].name if knmi.is_knmi(table) else name):
            return None
        variable = _from_table(self.site, table, name, source)
        return None if variable.gaps.all() and name != RAIN and _has_period(self.site, table) else variable


def _has_period(site: Site, table: Table) -> bool:
    """If so, a column that is empty throughout the period was not measured, and is no gap."""
    return bool(np.isin(table.days, days_of(site.period)).any())


def _needed(found: _Variables, method: str) -> list[str]:
    """The variables that the method uses. Of two that tell the same, one with gaps gives way."""
    if method == "reference" and found[REFERENCE]:
        return [RAIN, REFERENCE]
    names = [RAIN, "relative_humidity", "wind_speed"]
    extremes = ["temperature_min", "temperature_max"]

    def is_whole(*group: str) -> bool:
        return all((variable := found[name]) and not variable.gaps.any() for name in group)

    names += ["temperature"] if is_whole("temperature") or not is_whole(*extremes) else []
    has_sun = found["radiation"] or found["sunshine"]
    names += extremes if is_whole(*extremes) or not (is_whole("temperature") and has_sun) else []
    stated_sunshine = found.section.sunshine and not found.section.radiation
    by_sunshine = stated_sunshine or not found["radiation"] or (not is_whole("radiation") and is_whole("sunshine"))
    return [*names, "sunshine" if by_sunshine else "radiation"]


def _from_table(site: Site, table: Table, name: str, source: Source) -> Variable:
    measure, coded = WEATHER[name], knmi.COLUMNS[name]
    is_knmi = knmi.is_knmi(table) and source.unit is None and (source.column or coded.name).upper() == coded.name
    if is_knmi:
        column, values = coded.name, knmi.numbers(table, coded)
    else:
        column = source.column or (only_column(table, name) if source.file else name)
        unit = _per_day(source.unit or table.unit(column), measure.unit)
        values = column_in_unit(table, column, unit, measure)
    position = table.days - site.period.start.toordinal()
    rows = np.flatnonzero((position >= 0) & (position < site.period.days) & ~np.isnan(values))
    check_rows(table, column, values, rows, measure)
    result = np.full(site.period.days, np.nan)
    result[position[rows]] = values[rows]
    known = ~np.isnan(values) & ~measure.refuses(values)
    return Variable(result, table.name, is_knmi, (table.days[known], values[known]))


def _per_day(unit: str | None, target: str) -> str | None:
    """In a table of days, "mm" is millimetres a day, and "h/d" is hours."""
    if unit is None:
        return None
    for candidate in (unit, f"{unit}/d", unit.rpartition("/")[0] or unit):
        try:
            conversion(candidate, target)
        except InputError:
            continue
        return candidate
    return unit


def _complete(site: Site, name: str, variable: Variable, fill_gaps: bool) -> Floats:
    gaps = variable.gaps
    if not gaps.any() or variable.history is None:
        return variable.values
    days = days_of(site.period)
    runs = np.split(np.flatnonzero(gaps), np.flatnonzero(np.diff(np.flatnonzero(gaps)) > 1) + 1)
    spans = (" to ".join(dict.fromkeys(str(date.fromordinal(day)) for day in days[run[[0, -1]]])) for run in runs)
    lack = f"{variable.origin} has no {name} on {counted(int(gaps.sum()), 'day')}: {listing(spans, 5)}."
    if gaps.all():
        site.reading.fault(f"{lack} That is the whole period. Choose another period or another file.")
    elif not fill_gaps:
        site.reading.fault(f"{lack} Add them, or set fill_gaps = true.")
    elif name == RAIN:
        site.reading.warn(f"{lack} They count as dry.")
    else:
        site.reading.warn(f"{lack} They are interpolated or, in long gaps, take the month's mean.")
        return _interpolated(variable.values, days, runs, *variable.history)
    return np.nan_to_num(variable.values)


def _interpolated(values: Floats, days: Integers, runs: Sequence[Integers], known: Integers, history: Floats) -> Floats:
    """Short gaps lie on a straight line. Long ones take the mean of their month over the whole table."""
    order = np.argsort(known)
    result = np.where(np.isnan(values), np.interp(days, known[order], history[order]), values)
    counts, sums = (np.bincount(_month(known), weights, 12) for weights in (None, history))
    for run in runs:
        if len(run) > LONGEST_INTERPOLATED_GAP:
            month = _month(days[run])
            result[run] = np.where(counts[month] > 0, sums[month] / np.maximum(counts[month], 1), result[run])
    return result


def _month(days: Integers) -> Integers:
    return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(int) % 12
