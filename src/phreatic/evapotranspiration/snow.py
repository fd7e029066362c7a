"""Snow that lies and melts, by degree-days."""

from typing import NamedTuple

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.weather import Weather

FREEZING = 0.0  # C; with a mean temperature below it precipitation is snow, and above it snow melts
MELT_FACTOR = 0.003  # m/d for each degree; the customary value for open land


class Snow(NamedTuple):
    """Daily water in m. Precipitation is rain + melt + the growth of the pack."""

    rain: Floats
    melt: Floats
    pack: Floats  # on each morning, and on the last evening


def snow_of(weather: Weather, pack: float = 0.0) -> Snow:
    """From the pack of the first morning. Without a temperature nothing freezes, and that pack melts at once."""
    days = len(weather.dates)
    temperature = weather.mean_temperature if weather.snow else None
    warmth = np.full(days, np.inf) if temperature is None else temperature - FREEZING
    snowfall = np.where(warmth < 0, weather.precipitation, 0.0)
    melt, packs = np.zeros(days), np.zeros(days + 1)
    packs[0] = pack
    if pack or snowfall.any():
        for day, (fall, degrees) in enumerate(zip(snowfall.tolist(), warmth.tolist(), strict=True)):
            melt[day] = melted = min(pack, MELT_FACTOR * max(degrees, 0.0))
            packs[day + 1] = pack = pack - melted + fall
    return Snow(weather.precipitation - snowfall, melt, packs)
