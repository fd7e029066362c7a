"""Evaporation from a surface with ample water, in m/d. Equation numbers are de Laat's (1980)."""

import numpy as np

from phreatic.evapotranspiration.atmosphere import Atmosphere
from phreatic.model.arrays import Floats

LATENT_HEAT = 2450.0  # MJ/m3 of water, FAO-56
VAPOUR_PER_PRESSURE = 0.622 / (1.01 * 0.287)  # kg K/m3/kPa: epsilon rho / p times temperature, FAO-56 Box 6
WATER_DENSITY = 1000.0  # kg/m3
SECONDS_PER_DAY = 86400
VON_KARMAN = 0.41
MAKKINK_COEFFICIENT = 0.65  # as KNMI uses it

# Fractions of a canopy's height, FAO-56 Box 4.
DISPLACEMENT, MOMENTUM_ROUGHNESS, VAPOUR_ROUGHNESS = 2 / 3, 0.123, 0.0123
GRASS_HEIGHT = 0.12  # m; FAO-56's reference, and the field in which a station stands
GRASS_ALBEDO = 0.23
GRASS_RESISTANCE = 70.0  # s/m
SCREEN_HEIGHT = 2.0  # m, at which the air is measured over that field
BLENDING_HEIGHT = 100.0  # m, at which the wind no longer feels what grows below


def aerodynamic_resistance(air: Atmosphere, height: Floats | float) -> Floats:
    """The resistance r_a in s/m of a canopy `height` m tall; 208 / wind speed for grass (FAO-56 Eqn 4).

    A station's 2 m may lie inside the canopy. So its wind is carried up to the blending height and down
    again over the canopy, and its air is taken to lie as far above the canopy as it does above the grass.
    """
    aloft = air.wind_speed * _log_profile(BLENDING_HEIGHT, GRASS_HEIGHT, MOMENTUM_ROUGHNESS)
    aloft /= _log_profile(SCREEN_HEIGHT, GRASS_HEIGHT, MOMENTUM_ROUGHNESS)
    friction_velocity = VON_KARMAN * aloft / _log_profile(BLENDING_HEIGHT, height, MOMENTUM_ROUGHNESS)
    screen = height + SCREEN_HEIGHT - GRASS_HEIGHT
    return _log_profile(screen, height, VAPOUR_ROUGHNESS) / (VON_KARMAN * friction_velocity)


def wet_surface_evaporation(air: Atmosphere, albedo: Floats | float, resistance: Floats) -> Floats:
    """E_wet of Eqns 106 and 107 for an aerodynamic `resistance`. Dew counts as nothing."""
    net_radiation = (1 - albedo) * air.shortwave - air.net_longwave
    missing_vapour = VAPOUR_PER_PRESSURE * air.vapour_deficit / (air.temperature + 273)  # kg/m3
    aerodynamic = missing_vapour / resistance * SECONDS_PER_DAY / WATER_DENSITY
    weighted = air.slope * net_radiation / LATENT_HEAT + air.psychrometric_constant * aerodynamic
    return np.maximum(weighted / (air.slope + air.psychrometric_constant), 0)


def canopy_evaporation(
    air: Atmosphere, height: Floats | float, albedo: Floats | float, canopy_resistance: Floats | float
) -> tuple[Floats, Floats]:
    """What a closed canopy gives off when it is wet (Eqn 106) and when it is dry (Eqn 110)."""
    resistance = aerodynamic_resistance(air, height)
    wet = wet_surface_evaporation(air, albedo, resistance)
    slope, gamma = air.slope, air.psychrometric_constant
    return wet, wet * (slope + gamma) / (slope + gamma * (1 + canopy_resistance / resistance))


def fao56_reference(air: Atmosphere) -> Floats:
    """The transpiration of FAO-56's reference grass."""
    return canopy_evaporation(air, GRASS_HEIGHT, GRASS_ALBEDO, GRASS_RESISTANCE)[1]


def makkink_reference(air: Atmosphere) -> Floats:
    """Makkink's reference evaporation, which needs only radiation and temperature."""
    weight = air.slope / (air.slope + air.psychrometric_constant)
    return MAKKINK_COEFFICIENT * weight * air.shortwave / LATENT_HEAT


def _log_profile(level: Floats | float, height: Floats | float, roughness: float) -> Floats:
    return np.log((level - DISPLACEMENT * height) / (roughness * height))
