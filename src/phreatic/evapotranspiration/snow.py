"""The snow pack at a weather station, which grows in frost and melts by degree-days."""

from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.weather import Weather

FREEZING = 0.0  # C; with a mean temperature below it precipitation is snow, and above it snow melts
MELT_FACTOR = 0.003  # m/d for each degree; the customary value for open land


class Snow(NamedTuple):
    """Each day's water, in m. The precipitation equals the rain, plus the melt, plus the growth of the pack."""

    rain: Floats
    melt: Floats
    pack: Floats  # on each morning, and on the last evening


def snow_of(weather: Weather, pack: float = 0.0) -> Snow:
    """Divide the precipitation into rain and snow, and melt the snow. `pack` is the water in it at the start, in m.

    If the weather has no temperature, or snow is switched off, nothing freezes and that first pack melts at once.
    """
    days = len(weather.dates)
    temperature = weather.mean_temperature if weather.snow else None
    above_freezing = np.full(days, np.inf) if temperature is None else temperature - FREEZING
    snowfall = np.where(above_freezing < 0, weather.precipitation, 0.0)
    melt = np.zeros(days)
    packs = np.zeros(days + 1)
    packs[0] = pack
    if pack or snowfall.any():
        for day, (fallen, degrees) in enumerate(zip(snowfall.tolist(), above_freezing.tolist(), strict=True)):
            melted = min(pack, MELT_FACTOR * max(degrees, 0.0))
            pack = pack - melted + fallen
            melt[day] = melted
            packs[day + 1] = pack
    return Snow(weather.precipitation - snowfall, melt, packs)
