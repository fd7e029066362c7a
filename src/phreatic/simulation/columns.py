"""The columns of a region."""

import numpy as np

from phreatic.arrays import Floats, Integers, number_pairs
from phreatic.column import Columns, ConstantColumns, SoilColumns, de_laat, pseudo_steady, richards
from phreatic.simulation.nodes import with_rim
from phreatic.simulation.outflows import OVERLAND_RESISTANCE
from phreatic.simulation.region import Region
from phreatic.simulation.table_cache import tables_for
from phreatic.soil import Profile


def columns_of(region: Region, forcing_index: Integers, head: Floats) -> Columns:
    """In equilibrium with the heads or, for a steady start, passing its recharge."""
    if region.surface.column == "constant":
        assert region.aquifer.specific_yield is not None
        return ConstantColumns(with_rim(region.aquifer.specific_yield), forcing_index, head)
    columns = _soil_columns(region, forcing_index, head)
    if region.initial.recharge is not None:
        columns.percolate(with_rim(region.initial.recharge))
    return columns


def _soil_columns(region: Region, forcing_index: Integers, head: Floats) -> SoilColumns:
    surface = region.surface
    rooted_soils, table_index = _rooted_soils(region)
    cells = table_index, forcing_index, with_rim(surface.elevation), head
    if surface.column == "richards":
        soils = richards.build_soils(rooted_soils, surface.hysteresis)
        return richards.RichardsColumns(soils, *cells, OVERLAND_RESISTANCE)
    if surface.column == "de-laat":
        tables = de_laat.Tables(*tables_for(de_laat.build_tables, rooted_soils, surface.hysteresis))
        return de_laat.DeLaatColumns(tables if surface.hysteresis else de_laat.without_hysteresis(tables), *cells)
    parts = tables_for(pseudo_steady.build_tables, rooted_soils, surface.hysteresis)
    return pseudo_steady.PseudoSteadyColumns(pseudo_steady.Tables(*parts), *cells)


def _rooted_soils(region: Region) -> tuple[list[tuple[Profile, float]], Integers]:
    """Each soil and root depth that occur together, and each node's."""
    soil, land_use = region.surface.soil, region.surface.land_use
    assert soil is not None
    pair_index, pairs = number_pairs(soil.index, land_use.index, region.active)
    keys = [
        (soil.classes[profile], min(land_use.classes[use].root_depth, soil.classes[profile].root_depth))
        for profile, use in pairs
    ]
    distinct = list(dict.fromkeys(keys))
    return distinct, with_rim(np.array([*map(distinct.index, keys), 0])[pair_index], np.int32)
