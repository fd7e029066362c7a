"""Finding the nodes where the water table reaches the land.

A linear solve pins every node that overshot to the land, and the next solve frees only the outermost of them. A few
sweeps of Gauss-Seidel over the wet patches free the rest at once, which saves Newton's method half its iterations in
winter. The sweeps only improve the next trial heads, and have no part in the water balance.
"""

from numba import prange

from phreatic._numba.kernels import inlined, parallel_kernel, unsigned
from phreatic.groundwater.bands import count_bands, nodes_in
from phreatic.groundwater.elements import lateral_inflow, total_conductance
from phreatic.groundwater.equations import unpack
from phreatic.groundwater.exchanges import ArealExchanges, exchange_flow
from phreatic.model.arrays import Floats, Integers

WET_DEPTH = 0.08  # m: nodes this near the land take part, and none falls further than this in a sweep
SWEEPS = 4
MIN_SLOPE = 1e-9  # 1/d, for a node with neither storage nor neighbours


@parallel_kernel
def relax_wet_nodes(
    system: Floats,
    width: int,
    areal: ArealExchanges,
    overland: int,
    demand: tuple[Floats, ...],
    head: Floats,
    wet_above: Floats,
    wet_nodes: Integers,
) -> None:
    """Move each head that lies above `wet_above` to where its own node is in balance. All maps are flat.

    `overland` is the row of `areal` that holds the flow over the land, and `wet_nodes` is scratch space. The sweeps
    know nothing of point exchanges and specified heads, so `wet_above` must be infinite at their nodes.

    The even bands go first and then the odd ones, so that no thread reads a head that another is changing.
    """
    conductance, level, shift, floor = areal
    demand_head, demand_flux, demand_slope = demand
    bands = count_bands(len(head), width)
    for parity in range(2):
        for pair in prange((bands + 1 - parity) // 2):
            nodes = nodes_in(2 * pair + parity, len(head), width)
            # List the band's wet nodes without a branch: a dry one is overwritten by the next.
            end = unsigned(nodes.start)
            for node in nodes:
                wet_nodes[end] = node
                end += unsigned(head[node] > wet_above[node])
            for _ in range(SWEEPS):
                for index in range(unsigned(nodes.start), end):
                    node = unsigned(wet_nodes[index])
                    demanded = demand_flux[node] + demand_slope[node] * (head[node] - demand_head[node])
                    own = ArealExchanges(conductance, level, shift, floor)  # numba hands threads no tuple of arrays
                    head[node] = _balanced_head(system, width, own, overland, head, node, demanded, demand_slope[node])


@inlined
def _balanced_head(
    system: Floats,
    width: int,
    areal: ArealExchanges,
    overland: int,
    head: Floats,
    node: int,
    demanded: float,
    demand_slope: float,
) -> float:
    """Take one step of Newton's method as if there were no land, and then let what stands above the land run off."""
    east, south, diagonal, _, _ = unpack(system)
    residual = lateral_inflow((east, south, diagonal), head, node, width) - demanded
    slope = demand_slope + (total_conductance((east, south, diagonal), node, width) + MIN_SLOPE)
    for row in range(len(areal.shift)):
        if row != overland:
            above_level = head[node] - areal.level[row, node] - areal.shift[row]
            residual -= exchange_flow(areal.conductance[row, node], above_level, areal.floor[row])
            slope += areal.conductance[row, node] * (above_level > areal.floor[row])
    without_runoff = head[node] + max(residual / slope, -WET_DEPTH)
    above_land = max(without_runoff - areal.level[overland, node], 0.0)
    overland_conductance = areal.conductance[overland, node]
    return without_runoff - above_land * overland_conductance / (overland_conductance + slope)
