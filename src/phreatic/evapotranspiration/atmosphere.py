"""The air and the radiation over a weather station.

The methods and equation numbers are those of FAO-56 (Allen et al. 1998), chapter 3. Pressures are in kPa, temperatures
in C, and radiation in MJ/m2/d. Each array has a value for each day of the weather.
"""

from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.weather import USUAL_HUMIDITY, USUAL_WIND_SPEED, Weather

SOLAR_CONSTANT = 0.0820 * 24 * 60  # MJ/m2/d
STEFAN_BOLTZMANN = 4.903e-9  # MJ/m2/d/K4
ANGSTROM_OVERCAST = 0.25  # the share of extraterrestrial radiation that reaches the ground without sunshine, Eqn 35
ANGSTROM_SUNNY = 0.50  # the share that a whole day of sunshine adds
HARGREAVES_INLAND = 0.16  # 1/sqrt(C), Eqn 50
LEAST_WIND_SPEED = 0.5  # m/s; in calm air, buoyancy keeps up this much exchange
# Clearness is the incoming radiation as a share of that under a clear sky.
LEAST_CLEARNESS = 0.3  # below it, Eqn 39 would have the clouds heat the ground
POLAR_NIGHT_CLEARNESS = 0.6  # without sun, radiation says nothing of the clouds, so the sky is taken as half clouded


class Atmosphere(NamedTuple):
    """The daily terms of Penman's equation that do not depend on the surface."""

    temperature: Floats
    vapour_pressure_slope: Floats  # kPa/C: how fast the saturated vapour pressure rises with temperature
    psychrometric_constant: float  # kPa/C
    vapour_deficit: Floats  # the saturated minus the actual vapour pressure
    wind_speed: Floats  # m/s at 2 m over grass
    shortwave: Floats  # incoming
    net_longwave: Floats  # outgoing


def atmosphere_of(weather: Weather) -> Atmosphere:
    """Return the state of the air on each day. What the weather lacks is estimated as FAO-56 advises."""
    low, mean, high = _temperatures(weather)
    saturated = (saturated_vapour_pressure(low) + saturated_vapour_pressure(high)) / 2  # Eqn 12
    actual = _actual_vapour_pressure(weather, saturated)
    extraterrestrial, daylight = sunlight(weather)
    clear_sky = (0.75 + 2e-5 * weather.altitude) * extraterrestrial  # Eqn 37
    if weather.radiation is not None:
        shortwave = weather.radiation
    elif weather.sunshine is not None:
        relative_sunshine = np.minimum(_ratio(weather.sunshine, daylight, in_polar_night=0), 1)
        shortwave = (ANGSTROM_OVERCAST + ANGSTROM_SUNNY * relative_sunshine) * extraterrestrial  # Eqn 35
    else:
        shortwave = np.minimum(HARGREAVES_INLAND * np.sqrt(abs(high - low)) * extraterrestrial, clear_sky)  # Eqn 50
    clearness = _ratio(shortwave, clear_sky, in_polar_night=POLAR_NIGHT_CLEARNESS)
    pressure = 101.3 * (1 - 0.0065 * weather.altitude / 293) ** 5.26  # Eqn 7
    return Atmosphere(
        temperature=mean,
        vapour_pressure_slope=4098 * saturated_vapour_pressure(mean) / (mean + 237.3) ** 2,  # Eqn 13
        psychrometric_constant=0.665e-3 * pressure,  # Eqn 8
        vapour_deficit=np.maximum(saturated - actual, 0),
        wind_speed=_wind_speed(weather),
        shortwave=shortwave,
        net_longwave=_net_longwave(low, high, actual, clearness),
    )


def saturated_vapour_pressure(temperature: Floats) -> Floats:
    """Return the vapour pressure of saturated air, in kPa, at a temperature in C (Eqn 11)."""
    return 0.6108 * np.exp(17.27 * temperature / (temperature + 237.3))


def _temperatures(weather: Weather) -> tuple[Floats, Floats, Floats]:
    """Return each day's minimum, mean and maximum. Without both extremes, the mean stands for all three."""
    low, mean, high = weather.temperature_min, weather.temperature, weather.temperature_max
    if low is not None and high is not None:
        if mean is None:
            mean = (low + high) / 2
        return low, mean, high
    assert mean is not None  # Weather has checked this
    return mean, mean, mean


def _actual_vapour_pressure(weather: Weather, saturated: Floats) -> Floats:
    """Use the humidity (Eqn 19). Without it, assume that the night cools the air to its dew point (Eqn 48)."""
    if weather.relative_humidity is not None:
        return saturated * weather.relative_humidity / 100
    if weather.temperature_min is not None:
        return saturated_vapour_pressure(weather.temperature_min)
    return saturated * USUAL_HUMIDITY / 100


def _wind_speed(weather: Weather) -> Floats:
    """Return the wind speed at 2 m, in m/s, from the one at the height of measurement (Eqn 47)."""
    if weather.wind_speed is None:
        return np.full(len(weather.dates), USUAL_WIND_SPEED)
    at_two_metres = weather.wind_speed * 4.87 / np.log(67.8 * weather.wind_height - 5.42)
    return np.maximum(at_two_metres, LEAST_WIND_SPEED)


def sunlight(weather: Weather) -> tuple[Floats, Floats]:
    """Return each day's radiation at the top of the atmosphere, and its hours of daylight (Eqns 21-25 and 34)."""
    day_of_year = (weather.dates.astype("datetime64[D]") - weather.dates.astype("datetime64[Y]")).astype(int)
    year_angle = 2 * np.pi * np.arange(1, 367) / 365
    latitude = np.radians(weather.latitude)
    declination = 0.409 * np.sin(year_angle - 1.39)
    # The clip is for the polar zones, where the sun may neither rise nor set.
    sunset_angle = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))
    exposure = sunset_angle * np.sin(latitude) * np.sin(declination)
    exposure += np.sin(sunset_angle) * np.cos(latitude) * np.cos(declination)
    inverse_distance = 1 + 0.033 * np.cos(year_angle)
    radiation = SOLAR_CONSTANT / np.pi * inverse_distance * exposure
    return radiation[day_of_year], 24 / np.pi * sunset_angle[day_of_year]


def _net_longwave(low: Floats, high: Floats, vapour_pressure: Floats, clearness: Floats) -> Floats:
    """Return the net outgoing longwave radiation, which humid air and clouds reduce (Eqn 39)."""
    emission = STEFAN_BOLTZMANN * ((low + 273.16) ** 4 + (high + 273.16) ** 4) / 2
    cloud_factor = 1.35 * np.clip(clearness, LEAST_CLEARNESS, 1) - 0.35
    return emission * (0.34 - 0.14 * np.sqrt(vapour_pressure)) * cloud_factor


def _ratio(part: Floats, whole: Floats, in_polar_night: float) -> Floats:
    """Divide by a quantity that is zero when the sun does not rise. Such days get `in_polar_night`."""
    return np.divide(part, whole, out=np.full(len(whole), float(in_polar_night)), where=whole > 0)
