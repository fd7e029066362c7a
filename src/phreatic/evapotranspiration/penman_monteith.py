"""Evaporation from a surface that has ample water, in m/d.

Equation numbers are de Laat's (1980), unless FAO-56 (Allen et al. 1998) is named.
"""

import numpy as np

from phreatic.evapotranspiration.atmosphere import Atmosphere
from phreatic.model.arrays import Floats

LATENT_HEAT = 2450.0  # MJ/m3 of water, FAO-56
VAPOUR_PER_PRESSURE = 0.622 / (1.01 * 0.287)  # kg K/m3/kPa: epsilon rho / p times temperature, FAO-56 Box 6
WATER_DENSITY = 1000.0  # kg/m3
SECONDS_PER_DAY = 86400
VON_KARMAN = 0.41
MAKKINK_COEFFICIENT = 0.65  # as KNMI uses it

# As fractions of a canopy's height, FAO-56 Box 4.
DISPLACEMENT = 2 / 3  # the height from which the wind profile starts
MOMENTUM_ROUGHNESS = 0.123
VAPOUR_ROUGHNESS = 0.0123

GRASS_HEIGHT = 0.12  # m; FAO-56's reference, and the field in which a station stands
GRASS_ALBEDO = 0.23
GRASS_RESISTANCE = 70.0  # s/m
SCREEN_HEIGHT = 2.0  # m, at which the air is measured over that field
BLENDING_HEIGHT = 100.0  # m, at which the wind no longer feels what grows below


def aerodynamic_resistance(air: Atmosphere, height: Floats | float) -> Floats:
    """Return r_a, in s/m, for a canopy of this height in m. For grass it is 208 / wind speed (FAO-56 Eqn 4).

    A station measures at 2 m, which may lie inside the canopy. So its wind is carried up to the blending height and
    down again over the canopy, and its air is taken to lie as far above the canopy as it does above the grass.
    """
    blending_wind = air.wind_speed * _log_profile(BLENDING_HEIGHT, GRASS_HEIGHT, MOMENTUM_ROUGHNESS)
    blending_wind /= _log_profile(SCREEN_HEIGHT, GRASS_HEIGHT, MOMENTUM_ROUGHNESS)
    friction_velocity = VON_KARMAN * blending_wind / _log_profile(BLENDING_HEIGHT, height, MOMENTUM_ROUGHNESS)
    screen_height = height + SCREEN_HEIGHT - GRASS_HEIGHT
    return _log_profile(screen_height, height, VAPOUR_ROUGHNESS) / (VON_KARMAN * friction_velocity)


def wet_surface_evaporation(air: Atmosphere, albedo: Floats | float, resistance: Floats) -> Floats:
    """Return Penman's evaporation for an aerodynamic resistance in s/m (Eqns 106 and 107). Dew counts as zero.

    It is a weighted mean of the evaporation that net radiation allows and the drying power of the air, E_a:

        E_wet = (s R_n / L + gamma E_a) / (s + gamma)
    """
    slope = air.vapour_pressure_slope
    gamma = air.psychrometric_constant
    net_radiation = (1 - albedo) * air.shortwave - air.net_longwave
    density_deficit = VAPOUR_PER_PRESSURE * air.vapour_deficit / (air.temperature + 273)  # kg/m3
    drying_power = density_deficit / resistance * SECONDS_PER_DAY / WATER_DENSITY
    return np.maximum((slope * net_radiation / LATENT_HEAT + gamma * drying_power) / (slope + gamma), 0)


def canopy_evaporation(
    air: Atmosphere, height: Floats | float, albedo: Floats | float, canopy_resistance: Floats | float
) -> tuple[Floats, Floats]:
    """Return what a closed canopy evaporates when it is wet (Eqn 106), and what it transpires when dry (Eqn 110).

    The stomata add the canopy resistance r_s, in s/m, to the aerodynamic one:

        E_dry = E_wet (s + gamma) / (s + gamma (1 + r_s / r_a))
    """
    resistance = aerodynamic_resistance(air, height)
    wet = wet_surface_evaporation(air, albedo, resistance)
    slope = air.vapour_pressure_slope
    gamma = air.psychrometric_constant
    dry = wet * (slope + gamma) / (slope + gamma * (1 + canopy_resistance / resistance))
    return wet, dry


def fao56_reference(air: Atmosphere) -> Floats:
    """Return the transpiration of FAO-56's reference grass."""
    _, dry = canopy_evaporation(air, GRASS_HEIGHT, GRASS_ALBEDO, GRASS_RESISTANCE)
    return dry


def makkink_reference(air: Atmosphere) -> Floats:
    """Return Makkink's reference evaporation, which needs only radiation and temperature."""
    weight = air.vapour_pressure_slope / (air.vapour_pressure_slope + air.psychrometric_constant)
    return MAKKINK_COEFFICIENT * weight * air.shortwave / LATENT_HEAT


def _log_profile(level: Floats | float, height: Floats | float, roughness: float) -> Floats:
    """Return ln((z - d) / z_0), the shape of the profile of wind or vapour at a level z over a canopy."""
    return np.log((level - DISPLACEMENT * height) / (roughness * height))
