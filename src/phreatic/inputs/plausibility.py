"""Warnings of what is possible but unlikely. Most are slips of unit."""

from typing import Any

import numpy as np

from phreatic.inputs.reading import Site
from phreatic.model.arrays import Integers
from phreatic.model.quantities import DAYS_PER_YEAR
from phreatic.model.region import RegionModel

SAMPLE = 100_000  # cells; enough for a median
SHORTEST_CLIMATE = 28  # d; a shorter period may have any weather

# Rounded outwards from the range of sedimentary aquifers and of inhabited climates.
USUAL_TRANSMISSIVITY = (0.5, 1e5)  # m2/d
USUAL_CONDUCTIVITY = (2e-3, 5e3)  # m/d
USUAL_RAIN = (15, 8000)  # mm/yr
USUAL_EVAPOTRANSPIRATION = (15, 4000)  # mm/yr
USUAL_DRAINAGE_DEPTH = (-0.5, 10)  # m
USUAL_WATER_TABLE_DEPTH = (-np.inf, 40)  # m
USUAL_HUMIDITY = (1.05, np.inf)  # %
USUAL_WELL_RATE = (-2e5, 2e5)  # m3/d; a very large well field


def warn_of_the_unlikely(site: Site, region: RegionModel) -> None:
    cells = np.flatnonzero(site.active)
    cells = cells[:: 1 + len(cells) // SAMPLE]
    _aquifer(site, region, cells)
    _weather(site, region)
    for well in region.wells:
        what = f'the mean rate of "{well.name}"'
        _expect(site, ("wells",), what, well.rate.mean(), "m3/d", USUAL_WELL_RATE, "Is it a month's or a year's?")


def _aquifer(site: Site, region: RegionModel, cells: Integers) -> None:
    aquifer, land = region.aquifer, region.surface.elevation.flat[cells]
    for key, values, unit, usual in (
        ("transmissivity", aquifer.transmissivity, "m2/d", USUAL_TRANSMISSIVITY),
        ("conductivity", aquifer.conductivity, "m/d", USUAL_CONDUCTIVITY),
    ):
        if values is not None:
            question = f"Is it in {unit[:-1]}s, or another unit?"
            _expect(site, ("aquifer", key), "the median", np.median(values.flat[cells]), unit, usual, question)
    depth, question = "the median depth below the land", "Are level and depth mixed up, or is one in centimetres?"
    if (head := region.initial.head) is not None:
        _expect(site, ("initial",), depth, np.median(land - head.flat[cells]), "m", USUAL_WATER_TABLE_DEPTH, question)
    for drain in region.drainage:
        level = drain.level.base.flat[cells] + (0 if drain.level.daily is None else drain.level.daily.mean())
        if (drained := np.isfinite(drain.resistance.flat[cells])).any():
            median = np.median((land - level)[drained])
            _expect(site, ("drainage", drain.name), depth, median, "m", USUAL_DRAINAGE_DEPTH, question)


def _weather(site: Site, region: RegionModel) -> None:
    for weather in region.weather.classes if site.period.days >= SHORTEST_CLIMATE else ():
        for key, values, usual in (
            ("precipitation", weather.precipitation, USUAL_RAIN),
            ("reference_evapotranspiration", weather.reference_evapotranspiration, USUAL_EVAPOTRANSPIRATION),
        ):
            with site.reading.at("weather", key):
                is_told = site.reading.has_warned()  # when its file was read
            if values is not None and values.any() and not is_told:  # none at all is meant
                yearly = values.mean() * 1000 * DAYS_PER_YEAR
                question = "Is it in m/d, or in inches?" if yearly < usual[0] else "Is it in 0.1 mm, or a longer sum?"
                _expect(site, ("weather", key), "the mean", yearly, "mm/yr", usual, question)
        if (humidity := weather.relative_humidity) is not None:
            place = "weather", "relative_humidity"
            _expect(site, place, "the largest", humidity.max(), "%", USUAL_HUMIDITY, "Is it a fraction?")


def _expect(
    site: Site, place: tuple[str, ...], what: str, value: Any, unit: str, usual: tuple[float, float], question: str
) -> None:
    if value < usual[0] or value > usual[1]:
        with site.reading.at(*place):
            site.reading.warn(f"{what} is {value:.6g} {unit}, which is unlikely. {question}")
