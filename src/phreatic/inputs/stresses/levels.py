"""Water levels, which a region file gives above datum or below the land, as a field, a series or a dated list."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from phreatic.inputs.keys.dated import on_day
from phreatic.inputs.keys.sections import WaterLevel
from phreatic.inputs.keys.values import Amount
from phreatic.inputs.maps.fields import amount_map, at_cells, compact, uniform
from phreatic.inputs.maps.vectors import Features
from phreatic.inputs.messages import locate
from phreatic.inputs.phases import read_each_change
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.tables.series import daily, is_series
from phreatic.model.arrays import Floats, Integers
from phreatic.model.region import Level

DEEPEST_POND = 10.0  # m; a level higher above the land than this is a slip of datum or unit
ROUNDING = 1e-4  # m; single-precision rasters differ by this much where they mean the same


def level_map(site: Site, section: WaterLevel, elevation: Floats) -> Level:
    """Read a section's level or depth for the whole grid."""
    return _through_time(site, section, lambda level, depth: _undated_map(site, level, depth, elevation))


def level_at(
    site: Site,
    section: WaterLevel,
    elevation: Floats,
    cells: Integers,
    owners: tuple[Features, Integers] | None = None,
) -> Level:
    """Read a section's level or depth at some cells. `owners` has the shape at each, for a level in an attribute."""

    def read(level: Amount | None, depth: Amount | None) -> Level:
        undated = _undated(
            site, level, depth, elevation.flat[cells], lambda given: at_cells(site, given, cells, owners)
        )
        return replace(undated, base=np.broadcast_to(undated.base, cells.shape).copy())

    return _through_time(site, section, read)


def check_ponding(site: Site, level: Level, elevation: Floats, cells: Integers) -> None:
    """Warn where a held or initial level lies above the land. Far above the land, it is a fault."""
    for part in level.parts:
        height = uniform(site, 0).copy()
        height.flat[cells] = part.highest() - elevation.flat[cells]
        too_high = height > DEEPEST_POND
        ponded = height > ROUNDING
        if too_high.any():
            site.reading.fault(
                f"the level lies up to {height.max():.1f} m above the land in {locate(too_high, site.grid)}. "
                "Are level and depth mixed up, or is the datum or the unit another?"
            )
        elif ponded.any():
            site.reading.warn(
                f"the level lies up to {height.max():.2f} m above the land in "
                f"{locate(ponded, site.grid)}. It counts as ponded water."
            )


def _through_time(site: Site, section: WaterLevel, read: Callable[[Amount | None, Amount | None], Level]) -> Level:
    """Read each value that the section's level or depth takes in the period, and join them into one level."""
    first, later = read_each_change(
        [section.level, section.depth],
        site.period,
        lambda day: read(on_day(section.level, day), on_day(section.depth, day)),
    )
    return first.followed_by(later)


@shared
def _undated_map(site: Site, level: Amount | None, depth: Amount | None, elevation: Floats) -> Level:
    undated = _undated(site, level, depth, compact(elevation), lambda given: compact(amount_map(site, given)))
    return replace(undated, base=np.broadcast_to(undated.base, site.grid.shape))


def _undated(
    site: Site, level: Amount | None, depth: Amount | None, land: Floats, read_field: Callable[[Amount], Floats]
) -> Level:
    """Turn a level, or else a depth below the land, into a level. Its base has yet to be broadcast to its cells."""
    if level is not None:
        if is_series(site, level):
            return Level(np.zeros(()), daily(site, level, interpolate=True))
        return Level(read_field(level))
    assert depth is not None
    if is_series(site, depth):
        return Level(land, -daily(site, depth, interpolate=True))
    return Level(land - read_field(depth))
