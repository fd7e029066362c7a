"""The columns of a region."""

import numpy as np

from phreatic.arrays import Floats, Integers
from phreatic.column import Columns, ConstantColumns, PseudoSteadyColumns, Tables
from phreatic.column.tables import without_hysteresis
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
    if not region.surface.hysteresis:
        tables = without_hysteresis(tables)
    return tables, np.array([*map(distinct.index, keys), 0], np.int32)[pair_index]
