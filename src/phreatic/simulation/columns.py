"""The columns of a region."""

import numpy as np

from phreatic.arrays import Floats, Integers, Mask
from phreatic.column import Columns, ConstantColumns, PseudoSteadyColumns, Tables
from phreatic.simulation.nodes import number_pairs, with_rim
from phreatic.simulation.region import Region
from phreatic.simulation.table_cache import tables_for


def columns_of(region: Region, forcing_index: Integers, head: Floats) -> Columns:
    """In equilibrium with the heads or, for a steady start, passing its recharge."""
    surface = region.surface
    if surface.column == "constant":
        assert region.aquifer.specific_yield is not None
        return ConstantColumns(with_rim(region.aquifer.specific_yield), forcing_index, head)
    tables, table_index = _tables_of(region)
    columns = PseudoSteadyColumns(tables, table_index, forcing_index, with_rim(surface.elevation), head)
    if region.initial.recharge is not None:
        columns.percolate(with_rim(region.initial.recharge))
    return columns


def _tables_of(region: Region) -> tuple[Tables, Integers]:
    """One table for each soil and root depth that occur together, and each node's."""
    soil, land_use = region.surface.soil, region.surface.land_use
    assert soil is not None
    pair_index, pairs = number_pairs(soil.index, land_use.index, region.active)
    keys = [
        (soil.classes[profile], min(land_use.classes[use].root_depth, soil.classes[profile].root_depth))
        for profile, use in pairs
    ]
    distinct = list(dict.fromkeys(keys))
    tables = tables_for(distinct, region.surface.hysteresis)
    return tables, np.array([*map(distinct.index, keys), 0], np.int32)[pair_index]


def same_columns(first: Region, second: Region) -> Mask:
    """With a rim: where one region's column can go on from the state of the other's."""
    one, other = first.surface, second.surface
    same = (one.elevation == other.elevation) & (one.column == other.column)
    if one.column == "constant":
        same &= first.aquifer.specific_yield == second.aquifer.specific_yield
    elif one.soil is not None and other.soil is not None:
        soils = np.array([[a.layers == b.layers for b in other.soil.classes] for a in one.soil.classes])
        same &= soils[one.soil.index, other.soil.index] & (_root_depth(first) == _root_depth(second))
    return with_rim(same, bool)


def _root_depth(region: Region) -> Floats:
    soil, land_use = region.surface.soil, region.surface.land_use
    assert soil is not None
    of_crop = np.array([use.root_depth for use in land_use.classes])[land_use.index]
    return np.minimum(of_crop, np.array([profile.root_depth for profile in soil.classes])[soil.index])
