"""How much water keeps a root zone from drying past a suction."""

from phreatic.arrays import Floats, Record, Records
from phreatic.column.de_laat.tables import DRYNESS
from phreatic.column.de_laat.upper_solution import between, locate
from phreatic.column.suctions import DRIEST_EQUILIBRIUM, WILTING
from phreatic.compiled import inlined


@inlined
def _bracket(value: float, axis: Floats) -> tuple[int, float]:
    node = 0
    while node < len(axis) - 2 and axis[node + 1] < value:
        node += 1
    return node, min(max((value - axis[node]) / (axis[node + 1] - axis[node]), 0.0), 1.0)


@inlined
def water_needed(cell: Record, demand: Record, table: Record, rows: Records, trigger: float) -> float:
    """What rain, storage and capillary rise leave of the step's demand, if the root zone's middle ends at the trigger.

    This stands for many fields, each sprinkled on its own day, so it grows smoothly with the dryness.
    """
    suction = trigger - demand.root_depth / 2
    node, weight = _bracket(suction, table.suction)
    allowed_deficit = between(table.drying[node], table.drying[node + 1], weight)

    distance, place = min(cell.depth - demand.root_depth, DRIEST_EQUILIBRIUM), locate(rows, demand.table, cell.depth)
    node, weight = _bracket((suction - distance) / (WILTING - distance), DRYNESS)
    above = between(place.above.flux[node], place.above.flux[node + 1], weight)
    below = between(place.below.flux[node], place.below.flux[node + 1], weight)
    supply = demand.infiltration + demand.days * between(above, below, place.weight)
    return max(cell.root_deficit + demand.uptake - supply - allowed_deficit, 0.0)
