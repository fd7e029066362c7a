"""Divide each day's rain and evaporative demand over canopy, soil, paving and open water."""

import math
from typing import NamedTuple

import numpy as np

from phreatic.evapotranspiration.atmosphere import atmosphere_of
from phreatic.evapotranspiration.penman_monteith import (
    aerodynamic_resistance,
    canopy_evaporation,
    fao56_reference,
    makkink_reference,
    wet_surface_evaporation,
)
from phreatic.evapotranspiration.snow import Snow, snow_of
from phreatic.model.arrays import Floats, Integers
from phreatic.model.land_use import LandUse, dekads_of, look_up
from phreatic.model.weather import Weather

LOW_DEMAND, HIGH_DEMAND = 0.001, 0.005  # m/d of transpiration at which Feddes's h3_low and h3_high hold
FIRST_STAGE_EVAPORATION = 0.0029  # m; beta squared of Boesten & Stroosnijder (1986), beta = 0.54 sqrt(cm)
# Heights in m of the canopies that would be as rough: roughness lengths of 2.5 and 0.25 mm.
SOIL_HEIGHT, WATER_HEIGHT = 0.02, 0.002


class Demand(NamedTuple):
    """Daily rates in m/d over the whole area of a land use, none negative.

    Rain + melted snow is infiltration + runoff + interception. Potential evapotranspiration is interception +
    transpiration + soil_evaporation + open_water_evaporation.
    """

    infiltration: Floats  # rain and melted snow that reach the soil
    runoff: Floats  # from roofs and paving
    interception: Floats  # rain that evaporates from the canopy or paving
    transpiration: Floats  # potential
    soil_evaporation: Floats  # potential: of soil that stays wet
    drying_soil_evaporation: Floats  # the part of that which a surface drying between showers gives
    open_water_evaporation: Floats
    stress_suction: Floats  # m, Feddes's h3 of the day


class _Rates(NamedTuple):
    """What each kind of surface would evaporate if it filled the area, in m/d."""

    wet_canopy: Floats
    dry_canopy: Floats
    ground: Floats  # wet soil, wet paving or open water


def daily_demand(weather: Weather, land_use: LandUse) -> Demand:
    """What a land use receives, and would evaporate with ample soil moisture, on each day of the weather."""
    return demand_and_dryness(weather, land_use, snow_of(weather))[0]


def demand_and_dryness(weather: Weather, land_use: LandUse, snow: Snow, dryness: float = 0.0) -> tuple[Demand, Floats]:
    """Goes on from a dryness: the m that the bare surface has lost. Also gives that of each morning, and one more."""
    dekads = dekads_of(weather)
    by_factor = weather.method == "reference" or land_use.always_by_crop_factor
    rates = (_crop_factor_rates if by_factor else _penman_monteith_rates)(weather, land_use, dekads)
    if weather.evapotranspiration_factor is not None:
        rates = _Rates(*(rate * weather.evapotranspiration_factor for rate in rates))
    rain, water_in, cover = snow.rain, snow.rain + snow.melt, look_up(land_use.cover, dekads)
    unsealed = 1 - land_use.sealed
    canopy, ground = unsealed * cover, unsealed * (1 - cover)
    soil, water = (0 * ground, ground) if land_use.open_water else (ground, 0 * ground)

    caught = np.minimum(rain, land_use.interception)
    on_canopy, on_paving = np.minimum(caught, rates.wet_canopy), np.minimum(caught, rates.ground)
    interception = canopy * on_canopy + land_use.sealed * on_paving
    runoff = land_use.sealed * (water_in - on_paving)
    # Leaves do not transpire during the part of the day that they take to dry.
    time_wet = np.divide(on_canopy, rates.wet_canopy, out=np.zeros(len(rain)), where=on_canopy > 0)
    transpiration = canopy * (1 - time_wet) * rates.dry_canopy
    drying, losses = drying_soil_evaporation(water_in, rates.ground, dryness) if _has_soil(land_use) else (0.0, None)
    demand = Demand(
        infiltration=np.maximum(water_in - runoff - interception, 0),
        runoff=runoff,
        interception=interception,
        transpiration=transpiration,
        soil_evaporation=soil * rates.ground,
        drying_soil_evaporation=soil * drying,
        open_water_evaporation=water * rates.ground,
        stress_suction=np.interp(transpiration, (LOW_DEMAND, HIGH_DEMAND), (land_use.h3_low, land_use.h3_high)),
    )
    return demand, np.zeros(len(rain) + 1) if losses is None else losses


def _has_soil(land_use: LandUse) -> bool:
    """Whether any soil lies bare, at some time of the year."""
    return not land_use.open_water and bool(np.min(land_use.cover) < 1)


def drying_soil_evaporation(rain: Floats, potential: Floats, loss: float = 0.0) -> tuple[Floats, Floats]:
    """Evaporation from bare soil, after Boesten & Stroosnijder (1986), and its loss before and after each day.

    The surface's loss keeps up with the summed demand at first, and then grows as its square root.
    Rain meets the day's demand first, and what is left of it makes good the loss.
    """
    unmet, losses = np.zeros(len(rain)), [loss]
    for day, demand in enumerate((potential - rain).tolist()):
        if demand <= 0:
            loss = max(loss + demand, 0.0)
        else:
            summed_demand = max(loss, loss * loss / FIRST_STAGE_EVAPORATION) + demand
            loss = min(summed_demand, math.sqrt(FIRST_STAGE_EVAPORATION * summed_demand))
            unmet[day] = demand - (loss - losses[-1])
        losses.append(loss)
    return np.clip(potential - unmet, 0, potential), np.array(losses)


def _crop_factor_rates(weather: Weather, land_use: LandUse, dekads: Integers) -> _Rates:
    on_makkink = weather.method == "reference" and weather.reference == "makkink"
    reference = weather.reference_evapotranspiration if weather.method == "reference" else None
    if reference is None:
        reference = (makkink_reference if on_makkink else fao56_reference)(atmosphere_of(weather))
    factor = look_up(land_use.makkink_factor if on_makkink else land_use.crop_factor, dekads)
    rate = factor * np.maximum(reference, 0)
    return _Rates(rate, rate, rate)


def _penman_monteith_rates(weather: Weather, land_use: LandUse, dekads: Integers) -> _Rates:
    air = atmosphere_of(weather)
    albedo = look_up(land_use.albedo, dekads)
    height = np.maximum(look_up(land_use.height, dekads), SOIL_HEIGHT)
    wet, dry = canopy_evaporation(air, height, albedo, look_up(land_use.canopy_resistance, dekads))
    ground_resistance = aerodynamic_resistance(air, WATER_HEIGHT if land_use.open_water else SOIL_HEIGHT)
    rates = wet, dry, wet_surface_evaporation(air, albedo, ground_resistance)
    return _Rates(*(land_use.penman_monteith_factor * rate for rate in rates))
