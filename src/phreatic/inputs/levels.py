"""Water levels, given above datum or below the surface, as a field or a series."""

from collections.abc import Callable

import numpy as np

from phreatic.inputs.keys.sections import WaterLevel
from phreatic.inputs.keys.values import Amount
from phreatic.inputs.maps.fields import amount_map, at_cells, compact, uniform
from phreatic.inputs.maps.vectors import Features
from phreatic.inputs.messages import locate
from phreatic.inputs.reading import Site
from phreatic.inputs.tables.series import daily, is_series
from phreatic.model.arrays import Floats, Integers
from phreatic.model.region import Level

DEEPEST_POND = 10.0  # m; a level higher above the land than this is a slip of datum or unit
ROUNDING = 1e-4  # m; single-precision rasters differ by this much where they mean the same


def level_map(site: Site, section: WaterLevel, elevation: Floats) -> Level:
    level = _level(site, section, compact(elevation), lambda amount: compact(amount_map(site, amount)))
    return Level(np.broadcast_to(level.base, site.grid.shape), level.daily)


def level_at(
    site: Site,
    section: WaterLevel,
    elevation: Floats,
    cells: Integers,
    owners: tuple[Features, Integers] | None = None,
) -> Level:
    level = _level(site, section, elevation.flat[cells], lambda amount: at_cells(site, amount, cells, owners))
    return Level(np.broadcast_to(level.base, cells.shape).copy(), level.daily)


def check_ponding(site: Site, level: Level, elevation: Floats, cells: Integers) -> None:
    """A held or initial level above the land is ponded water; far above, it is a fault."""
    height = uniform(site, 0).copy()
    height.flat[cells] = level.base - elevation.flat[cells] + (0 if level.daily is None else level.daily.max())
    if (far := height > DEEPEST_POND).any():
        site.reading.fault(
            f"the level lies up to {height[far].max():.1f} m above the land in {locate(far, site.grid)}. "
            "Are level and depth mixed up, or is the datum or the unit another?"
        )
    elif (ponded := height > ROUNDING).any():
        site.reading.warn(
            f"the level lies up to {height[ponded].max():.2f} m above the land in "
            f"{locate(ponded, site.grid)}. It counts as ponded water."
        )


def _level(site: Site, section: WaterLevel, surface: Floats, field: Callable[[Amount], Floats]) -> Level:
    if section.level is not None:
        if is_series(site, section.level):
            return Level(np.zeros(()), daily(site, section.level, interpolate=True))
        return Level(field(section.level))
    assert section.depth is not None
    if is_series(site, section.depth):
        return Level(surface, -daily(site, section.depth, interpolate=True))
    return Level(surface - field(section.depth))
