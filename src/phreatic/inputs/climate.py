"""Another climate: monthly factors on the weather as it was read."""

from dataclasses import replace

import numpy as np

from phreatic.arrays import Floats
from phreatic.evapotranspiration import Weather
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.schema import WeatherSection
from phreatic.inputs.weather import read_weather
from phreatic.simulation.region import ClassMap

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
