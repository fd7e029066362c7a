"""Finding the nodes where the water table reaches the land.

A linear solve pins every node that overshot, and the next frees only the outermost of them. A few sweeps of
Gauss-Seidel over the wet patches free the rest at once, which saves Newton's method half its tries in winter.
"""

from numba import prange

from phreatic._numba.kernels import inlined, parallel_kernel, unsigned
from phreatic.groundwater.bands import count_bands, nodes_in
from phreatic.groundwater.elements import inflow, total_conductance
from phreatic.groundwater.equations import parts_of
from phreatic.groundwater.outflows import Sheets
from phreatic.model.arrays import Floats, Integers

WET_DEPTH = 0.08  # m: nodes this near the land take part
SWEEPS = 4


@parallel_kernel
def relax_wet_nodes(
    system: Floats,
    width: int,
    sheets: Sheets,
    demand: tuple[Floats, ...],
    head: Floats,
    wet_above: Floats,
    wet_nodes: Integers,
) -> None:
    """Nodes that have outlets, or are held, must never count as wet. `wet_nodes` is scratch space.

    The even bands go first, then the odd ones, so no thread reads a head that another is changing.
    """
    conductance, level, shift, floor = sheets
    tangent_head, tangent_flux, tangent_slope = demand
    bands = count_bands(len(head), width)
    for parity in range(2):
        for pair in prange((bands + 1 - parity) // 2):
            nodes = nodes_in(2 * pair + parity, len(head), width)
            end = unsigned(nodes.start)
            for node in nodes:
                wet_nodes[end] = node
                end += unsigned(head[node] > wet_above[node])
            for _ in range(SWEEPS):
                for index in range(unsigned(nodes.start), end):
                    node = unsigned(wet_nodes[index])
                    asked = tangent_flux[node] + tangent_slope[node] * (head[node] - tangent_head[node])
                    own_sheets = Sheets(conductance, level, shift, floor)
                    head[node] = _balanced_head(system, width, own_sheets, head, node, asked, tangent_slope[node])


@inlined
def _balanced_head(
    system: Floats, width: int, sheets: Sheets, head: Floats, node: int, asked: float, slope: float
) -> float:
    """The last sheet is the flow over land."""
    east, south, diagonal, _, _ = parts_of(system)
    own, overland = head[node], len(sheets.shift) - 1
    left = inflow((east, south, diagonal), head, node, width) - asked
    slope += total_conductance((east, south, diagonal), node, width) + 1e-9
    for sheet in range(overland):
        above = own - sheets.level[sheet, node] - sheets.shift[sheet]
        left -= sheets.conductance[sheet, node] * max(above, sheets.floor[sheet])
        slope += sheets.conductance[sheet, node] * (above > sheets.floor[sheet])
    free = own + max(left / slope, -WET_DEPTH)
    flood, pull = max(free - sheets.level[overland, node], 0.0), sheets.conductance[overland, node]
    return free - flood * pull / (pull + slope)
