"""Daily weather. Each variable has its own source, and each cell takes the nearest station that has it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.domain import latitude_of
from phreatic.inputs.keys.sections import WEATHER, StationSection, WeatherSection
from phreatic.inputs.keys.values import Source, TableSection
from phreatic.inputs.messages import counted, suggest
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.sources import table_of
from phreatic.inputs.tables.series import days_of, extent, span
from phreatic.inputs.tables.spelling import EPOCH
from phreatic.inputs.weather.checks import History, check_together, check_variable, complete, in_period
from phreatic.inputs.weather.stations import Station, is_gridded, nearest, stations_in
from phreatic.model.arrays import Floats, Integers
from phreatic.model.region import ClassMap
from phreatic.model.weather import Weather

MILLIMETRE = 0.001  # m
STANDARD_WIND_HEIGHT = 2.0  # m
RAIN, REFERENCE = "precipitation", "reference_evapotranspiration"
EXTREMES = ["temperature_min", "temperature_max"]


class Variable(NamedTuple):
    """A variable as it was found, at the stations that some cell takes. A number has no stations."""

    owners: Integers  # a map of indices into the histories
    histories: list[History]
    stations: tuple[Station, ...] = ()


@shared
def read_weather(site: Site, section: WeatherSection, elevation: Floats) -> ClassMap[Weather]:
    with site.reading.at("weather"):
        return _weather(site, section, float(elevation[site.active].mean()))
    return ClassMap(np.broadcast_to(np.uint8(0), site.grid.shape), ())


def _weather(site: Site, section: WeatherSection, altitude: float) -> ClassMap[Weather]:
    found = _Variables(site, section)
    if found[RAIN] is None:
        raise InputError(f"precipitation is missing. {found.advice(RAIN)}")
    method = section.method or ("penman-monteith" if found.has_temperature else "reference")
    if not (method == "reference" and found[REFERENCE]) and not found.has_temperature:
        lack = "there is no temperature" if found[REFERENCE] else f"there is neither a temperature nor a {REFERENCE}"
        raise InputError(f"{lack}. {found.advice('temperature' if found[REFERENCE] else REFERENCE)}")
    used = {name: variable for name in _needed(found, method) if (variable := found[name])}
    if getattr(section, REFERENCE) and REFERENCE not in used:
        site.reading.warn(f'{REFERENCE} has no effect. Set method = "reference" to use it.')
    series: dict[str, Any] = {name: _series(site, name, variable, section.fill_gaps) for name, variable in used.items()}
    settings: dict[str, Any] = {
        "dates": (days_of(site.period) - EPOCH).astype("datetime64[D]"),
        "method": method,
        "reference": section.reference or ("makkink" if _is_makkink(used.get(REFERENCE)) else "fao56"),
        "wind_height": section.wind_height or _wind_height(used.get("wind_speed")),
        "latitude": latitude_of(site.grid),
        "altitude": altitude,
        "snow": section.snow,
    }
    index, choices = _combine(site, [variable.owners for variable in used.values()])
    stations = tuple(
        Weather(**settings, **{name: series[name][at] for name, at in zip(used, choice, strict=True)})
        for choice in choices
    )
    if not found.failed:
        check_together(site, stations[0], {name for name, variable in used.items() if variable.stations})
    if estimated := stations[0].estimated:
        site.reading.warn(f"estimated: {'; '.join(estimated)}.")
    return ClassMap(index, stations)


class _Variables(dict[str, Variable | None]):
    """Reads a variable when it is first asked for, so that a fault in an unused column stops nothing."""

    def __init__(self, site: Site, section: WeatherSection) -> None:
        self.site, self.section, self.days, self.failed = site, section, days_of(site.period), False
        self.files = [*section.stations, *([_place(section)] if section.file else [])]
        self.tables = [table_of(site, place) for place in self.files if not is_gridded(place.file)]
        for table in self.tables:
            table.moments  # noqa: B018 - a fault in the dates is told once

    def __missing__(self, name: str) -> Variable | None:
        with self.site.reading.at(name):
            self[name] = self._read(name)
            return self[name]
        self[name], self.failed = self._constant(0.0), True  # stands in after a fault
        return self[name]

    @property
    def has_temperature(self) -> bool:
        return any(self[name] for name in ("temperature", *EXTREMES))

    def is_whole(self, *names: str) -> bool:
        return all(
            (variable := self[name]) and all(np.isfinite(in_period(self.days, h)).all() for h in variable.histories)
            for name in names
        )

    def advice(self, name: str) -> str:
        if not self.files:
            return "Give a file, or a number."
        hint = f" {suggest(name, self.tables[0].header)}" if self.tables else ""
        return f'Name its column in {self.files[0].file}, as in {name} = {{ column = "..." }}.{hint}'

    def _constant(self, value: float) -> Variable:
        everywhere = np.broadcast_to(np.uint8(0), self.site.grid.shape)
        return Variable(everywhere, [(self.days, np.full(len(self.days), value))])

    def _read(self, name: str) -> Variable | None:
        amount = getattr(self.section, name)
        source = None if amount is None else amount.given
        if source is not None and not isinstance(source, Source):
            return self._constant(source)
        stations = self._stations(name, source)
        if not stations and source is not None:
            if not self.files:
                raise InputError("file is missing, here and in [weather]. Add it.")
            raise InputError(f'there is no column "{source.column or name}". {self.advice(source.column or name)}')
        if not stations:
            return self._extreme_of_hours(name) if name in EXTREMES else None
        measuring = [station for station in stations if self._has_period(station, measured=True)]
        if not measuring and source is None and name != RAIN and any(map(self._has_period, stations)):
            return None  # a column that is empty throughout the period was not measured, and is no gap
        index, used = nearest(self.site, measuring or stations[:1])
        return Variable(index, [station.record.daily(self.days) for station in used], tuple(used))

    def _stations(self, name: str, source: Source | None) -> list[Station]:
        """From the variable's own file, or else from the listed stations, or else from the section's file."""
        if source is not None and source.file:
            return stations_in(self.site, _place(source), name, source)
        listed = [item for place in self.section.stations for item in stations_in(self.site, place, name, source)]
        if not self.section.file or any(self._has_period(station, measured=True) for station in listed):
            return listed
        return stations_in(self.site, _place(self.section, source), name, source) or listed

    def _has_period(self, station: Station, measured: bool = False) -> bool:
        record = station.record
        lead = 31 if record.interval == "months" else 0
        inside = (record.moments >= self.days[0] - lead) & (record.moments < self.days[-1] + 1 + lead)
        return bool((inside & ~(measured & np.isnan(record.numbers))).any())

    def _extreme_of_hours(self, name: str) -> Variable | None:
        """Temperatures that vary through the day also give its minimum and maximum."""
        mean = self["temperature"]
        if not mean or {station.record.interval for station in mean.stations} != {"hours"}:
            return None
        stations = tuple(item._replace(record=replace(item.record, variable=name)) for item in mean.stations)
        histories = [station.record.daily(self.days) for station in stations]
        varies = not np.allclose(histories[0][1], mean.histories[0][1])
        return Variable(mean.owners, histories, stations) if varies else None


def _place(section: TableSection | WeatherSection, overrides: Source | None = None) -> StationSection:
    """The file that a section names, and how it is to be read."""
    keys = set(StationSection.model_fields)
    given = [item.model_dump(include=keys, exclude_none=True) for item in (section, overrides) if item]
    return StationSection(**given[0] | given[-1])


def _needed(found: _Variables, method: str) -> list[str]:
    """The variables that the method uses. Of two that tell the same, one with gaps gives way."""
    if method == "reference" and found[REFERENCE]:
        return [RAIN, REFERENCE, *(_for_snow(found) if found.section.snow else [])]
    names, is_whole = [RAIN, "relative_humidity", "wind_speed"], found.is_whole
    names += ["temperature"] if is_whole("temperature") or not is_whole(*EXTREMES) else []
    has_sun = found["radiation"] or found["sunshine"]
    names += EXTREMES if is_whole(*EXTREMES) or not (is_whole("temperature") and has_sun) else []
    stated_sunshine = found.section.sunshine and not found.section.radiation
    by_sunshine = stated_sunshine or not found["radiation"] or (not is_whole("radiation") and is_whole("sunshine"))
    return [*names, "sunshine" if by_sunshine else "radiation"]


def _for_snow(found: _Variables) -> list[str]:
    options = [names for names in (["temperature"], EXTREMES) if all(found[name] for name in names)]
    usable = [names for names in options if found.is_whole(*names)] or (options if found.section.fill_gaps else [])
    if options and not usable:
        found.site.reading.warn("the temperature has gaps, so there is no snow. Set fill_gaps = true or snow = false.")
    return usable[0] if usable else []


def _wind_height(wind: Variable | None) -> float:
    return (wind.stations[0].record.height if wind and wind.stations else None) or STANDARD_WIND_HEIGHT


def _is_makkink(reference: Variable | None) -> bool:
    """KNMI's column keeps its name in files that others have made from it."""
    return bool(reference and any(station.record.column.upper() == "EV24" for station in reference.stations))


def _series(site: Site, name: str, variable: Variable, fill_gaps: bool) -> list[Floats]:
    """Each station's days, checked and put on record, in the model's units."""
    origins = [station.record.origin for station in variable.stations]
    series = complete(site, name, origins, variable.histories, fill_gaps)
    for file in dict.fromkeys(station.file for station in variable.stations):
        numbers = [number for number, station in enumerate(variable.stations) if station.file == file]
        record, dates = variable.stations[numbers[0]].record, variable.histories[numbers[0]][0]
        values, unit = np.concatenate([series[number] for number in numbers]), WEATHER[name].unit
        if not np.isin(dates, days_of(site.period)).any():
            continue
        with site.reading.at(name):
            check_variable(site, record, series[numbers[0]])
            words = [record.agency, f'"{record.column}" in {record.unit or unit},', f"by {record.interval},"]
            words += [f"at {counted(len(numbers), 'station')}," if len(numbers) > 1 else None, f"{span(dates)}:"]
            site.reading.understood(file, f"{' '.join(filter(None, words))} {extent(values, unit)} in the period")
    return [values * MILLIMETRE for values in series] if name in (RAIN, REFERENCE) else series


def _combine(site: Site, maps: list[Integers]) -> tuple[Integers, list[list[int]]]:
    """Number the combinations of the variables' stations that occur: a map, and each one's stations."""
    varying = list({id(index): index for index in maps if index.any()}.values())
    if not varying:
        return np.broadcast_to(np.uint8(0), site.grid.shape), [[0] * len(maps)]
    numbers = np.zeros(np.count_nonzero(site.active), np.int64)
    for index in varying:
        codes = numbers * (int(index.max()) + 1) + index[site.active]
        _, first, numbers = np.unique(codes, return_index=True, return_inverse=True)
    combined = np.zeros(site.grid.shape, np.min_scalar_type(len(first)))
    combined[site.active] = numbers
    cells = np.flatnonzero(site.active)[first]
    return combined, np.transpose([index.flat[cells] for index in maps]).tolist()


_UNCHANGED = {"precipitation_factor": (1.0,), "evapotranspiration_factor": (1.0,)}


@shared
def read_climate(site: Site, section: WeatherSection, elevation: Floats) -> ClassMap[Weather]:
    measured = read_weather(site, section.model_copy(update=_UNCHANGED), elevation)
    if {*section.precipitation_factor, *section.evapotranspiration_factor} == {1}:
        return measured
    return ClassMap(measured.index, tuple(_changed(weather, section) for weather in measured.classes))


def _changed(weather: Weather, section: WeatherSection) -> Weather:
    months = weather.dates.astype("datetime64[M]").astype(int)  # since a January
    return replace(
        weather,
        precipitation=weather.precipitation * np.take(section.precipitation_factor, months % 12, mode="wrap"),
        evapotranspiration_factor=np.take(section.evapotranspiration_factor, months % 12, mode="wrap"),
    )
