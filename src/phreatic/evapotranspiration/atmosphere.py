"""The air and the radiation over a station, by chapter 3 of FAO-56, whose equation numbers these are.

Pressures are in kPa, temperatures in C and energy in MJ/m2/d.
"""

from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.weather import USUAL_HUMIDITY, USUAL_WIND_SPEED, Weather

SOLAR_CONSTANT = 0.0820 * 24 * 60  # MJ/m2/d
STEFAN_BOLTZMANN = 4.903e-9  # MJ/m2/d/K4
ANGSTROM_OVERCAST, ANGSTROM_SUNNY = 0.25, 0.50  # Eqn 35
HARGREAVES_INLAND = 0.16  # 1/sqrt(C), Eqn 50
LEAST_WIND_SPEED = 0.5  # m/s; in calm air, buoyancy keeps up this much exchange
LEAST_CLEARNESS = 0.3  # of clear-sky radiation; below it Eqn 39 would have the clouds heat the ground
POLAR_NIGHT_CLEARNESS = 0.6  # without sun nothing tells the clouds, so take a half-clouded sky


class Atmosphere(NamedTuple):
    """The daily terms of Penman's equation that do not depend on the surface."""

    temperature: Floats
    slope: Floats  # of the saturated vapour pressure, kPa/C
    psychrometric_constant: float  # kPa/C
    vapour_deficit: Floats
    wind_speed: Floats  # m/s at 2 m over grass
    shortwave: Floats  # incoming
    net_longwave: Floats  # outgoing


def atmosphere_of(weather: Weather) -> Atmosphere:
    """Work out the terms, estimating what was not measured."""
    low, mean, high = _temperatures(weather)
    saturated = (saturated_vapour_pressure(low) + saturated_vapour_pressure(high)) / 2  # Eqn 12
    actual = _vapour_pressure(weather, saturated)
    extraterrestrial, daylight = sun(weather)
    clear_sky = (0.75 + 2e-5 * weather.altitude) * extraterrestrial  # Eqn 37
    if weather.radiation is not None:
        shortwave = weather.radiation
    elif weather.sunshine is not None:
        sunny = np.minimum(_ratio(weather.sunshine, daylight, 0), 1)
        shortwave = (ANGSTROM_OVERCAST + ANGSTROM_SUNNY * sunny) * extraterrestrial
    else:
        shortwave = np.minimum(HARGREAVES_INLAND * np.sqrt(abs(high - low)) * extraterrestrial, clear_sky)
    pressure = 101.3 * (1 - 0.0065 * weather.altitude / 293) ** 5.26  # Eqn 7
    return Atmosphere(
        temperature=mean,
        slope=4098 * saturated_vapour_pressure(mean) / (mean + 237.3) ** 2,  # Eqn 13
        psychrometric_constant=0.665e-3 * pressure,  # Eqn 8
        vapour_deficit=np.maximum(saturated - actual, 0),
        wind_speed=_wind_speed(weather),
        shortwave=shortwave,
        net_longwave=_net_longwave(low, high, actual, _ratio(shortwave, clear_sky, POLAR_NIGHT_CLEARNESS)),
    )


def saturated_vapour_pressure(temperature: Floats) -> Floats:
    """Eqn 11."""
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def _temperatures(weather: Weather) -> tuple[Floats, Floats, Floats]:
    """The day's minimum, mean and maximum, each standing in for the others where need be."""
    low, mean, high = weather.temperature_min, weather.temperature, weather.temperature_max
    if low is not None and high is not None:
        return low, (low + high) / 2 if mean is None else mean, high
    assert mean is not None  # Weather has checked this
    return mean, mean, mean


def _vapour_pressure(weather: Weather, saturated: Floats) -> Floats:
    """Eqn 19, or without humidity Eqn 48: the night cools the air to its dew point."""
    if weather.relative_humidity is not None:
        return saturated * weather.relative_humidity / 100
    if weather.temperature_min is not None:
        return saturated_vapour_pressure(weather.temperature_min)
    return saturated * USUAL_HUMIDITY / 100


def _wind_speed(weather: Weather) -> Floats:
    """Eqn 47."""
    if weather.wind_speed is None:
        return np.full(len(weather.dates), USUAL_WIND_SPEED)
    return np.maximum(weather.wind_speed * 4.87 / np.log(67.8 * weather.wind_height - 5.42), LEAST_WIND_SPEED)


def sun(weather: Weather) -> tuple[Floats, Floats]:
    """Radiation at the top of the atmosphere and hours of daylight: Eqns 21-25 and 34."""
    day = (weather.dates.astype("datetime64[D]") - weather.dates.astype("datetime64[Y]")).astype(int)
    orbit = 2 * np.pi * np.arange(1, 367) / 365
    latitude = np.radians(weather.latitude)
    declination = 0.409 * np.sin(orbit - 1.39)
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))  # clipped in the polar zones
    exposure = sunset * np.sin(latitude) * np.sin(declination)
    exposure += np.sin(sunset) * np.cos(latitude) * np.cos(declination)
    radiation = SOLAR_CONSTANT / np.pi * (1 + 0.033 * np.cos(orbit)) * exposure
    return radiation[day], 24 / np.pi * sunset[day]


def _net_longwave(low: Floats, high: Floats, vapour_pressure: Floats, clearness: Floats) -> Floats:
    """Eqn 39."""
    emission = STEFAN_BOLTZMANN * ((low + 273.16) ** 4 + (high + 273.16) ** 4) / 2
    cloud_factor = 1.35 * np.clip(clearness, LEAST_CLEARNESS, 1) - 0.35
    return emission * (0.34 - 0.14 * np.sqrt(vapour_pressure)) * cloud_factor


def _ratio(part: Floats, whole: Floats, in_the_dark: float) -> Floats:
    return np.divide(part, whole, out=np.full(len(whole), float(in_the_dark)), where=whole > 0)
