"""Finding the nodes where the water table reaches the land.

A linear solve pins every node that overshot, and the next frees only the outermost of them. A few sweeps of
Gauss-Seidel over the wet patches free the rest at once, which saves Newton's method half its tries in winter.
"""

from phreatic.aquifer.elements import inflow, total_conductance
from phreatic.aquifer.equations import parts_of
from phreatic.aquifer.outflows import Sheets
from phreatic.arrays import Floats, Integers
from phreatic.compiled import kernel, unsigned

WET_DEPTH = 0.08  # m: nodes this near the land take part
SWEEPS = 4


@kernel
def relax_wet_nodes(
    system: Floats, width: int, sheets: Sheets, demand: tuple[Floats, ...], head: Floats, nodes: Integers
) -> None:
    """The last sheet is the flow over land. The nodes must have no outlets, and must not be held."""
    east, south, diagonal, _, _ = parts_of(system)
    tangent_head, tangent_flux, tangent_slope = demand
    overland = len(sheets.shift) - 1
    for _ in range(SWEEPS):
        for index in nodes:
            node = unsigned(index)
            own, slope = head[node], tangent_slope[node]
            left = inflow((east, south, diagonal), head, node, width)
            left -= tangent_flux[node] + slope * (own - tangent_head[node])
            slope += total_conductance((east, south, diagonal), node, width) + 1e-9
            for sheet in range(overland):
                above = own - sheets.level[sheet, node] - sheets.shift[sheet]
                left -= sheets.conductance[sheet, node] * max(above, sheets.floor[sheet])
                slope += sheets.conductance[sheet, node] * (above > sheets.floor[sheet])
            free = own + max(left / slope, -WET_DEPTH)
            flood, pull = max(free - sheets.level[overland, node], 0.0), sheets.conductance[overland, node]
            head[node] = free - flood * pull / (pull + slope)
