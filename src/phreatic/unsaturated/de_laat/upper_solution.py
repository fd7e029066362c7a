"""The upper boundary solution of one column (de Laat 1980, 4.2 and 4.4), for a given water table.

Amounts are metres of water in one step, positive upward. Each balance rises from node to node of its
table, so counting the nodes where it is negative finds its root without a branch.
"""

from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import always_inline, counter, inlined, single, unsigned
from phreatic.model.arrays import Floats, Record, Records
from phreatic.unsaturated.de_laat.tables import DEPTH_SCALE, DRYNESS, NODES, PERCOLATION_NODES, ROWS
from phreatic.unsaturated.interface import DRIEST_EQUILIBRIUM, DRY_SURFACE, WET_SURFACE, WILTING

NEXT, NO_NODE = unsigned(1), 255
ZERO, ONE = single(0), single(1)


class Place(NamedTuple):
    """A water table between two rows of the tables."""

    above: Record
    below: Record
    weight: float  # of the row below
    per_metre: float  # the weight's change with depth
    equilibrium_deficit: float  # S_e


# What one step asks of all root zones with the same table and forcing.
DEMAND = np.dtype(
    [
        ("infiltration", "f8"),
        ("open_water_evaporation", "f8"),
        ("table", "i4"),
        ("forcing", "i4"),
        ("root_depth", "f4"),
        ("days", "f4"),
        ("uptake", "f4"),
        ("wet_evaporation", "f4"),
        ("no_uptake", "f4"),  # the suction at the base at which the middle reaches h4
        ("stress_gradient", "f4"),  # 1 / (h4 - h3)
        ("dry_surface", "f4"),  # the suction at the base at which the top reaches DRY_SURFACE
        ("drained", "f4", PERCOLATION_NODES),  # K dt at the nodes of the root zone's table
        ("met", "f4", PERCOLATION_NODES),  # the evapotranspiration there
    ]
)


class RootZone(NamedTuple):
    """A root zone at the start of a step."""

    demand: Record
    deficit: float  # S_r: the turning point of hysteresis
    wetted_deficit: float  # after the step's rain and redistribution


class Exchange(NamedTuple):
    """What passes the root zone's base and top, and what that does to the subsoil."""

    rise: float  # q dt
    evapotranspiration: float
    excess: float  # S_s - S_e
    slope: float  # of rise - excess, with the table's depth
    node: int  # just wetter than the solution


@always_inline
def locate(rows: Records, table: int, depth: float) -> Place:
    row = unsigned(min(counter(ROWS * depth / (depth + DEPTH_SCALE)), ROWS - 1))
    above, below = rows[unsigned(table), row], rows[unsigned(table), row + NEXT]
    weight = (depth - above.depth) * above.per_metre
    deficit = between(above.equilibrium_deficit, below.equilibrium_deficit, weight)
    return Place(above, below, single(min(weight, 1.0)), single(above.per_metre), deficit)


@inlined
def between(first: float, second: float, weight: float) -> float:
    return first + weight * (second - first)


@inlined
def node_before(short: int, nodes: int) -> int:
    """The first of the two nodes around a root, from the count of nodes where the balance is negative."""
    return unsigned(min(max(short - 1, 0), nodes - 2))


@inlined
def crossing(before: float, after: float) -> float:
    """Where a balance passes zero between two nodes, as a weight of the second."""
    return min(max(before / min(before - after, single(-1e-30)), ZERO), ONE)


@inlined
def evapotranspiration(demand: Record, suction: float) -> float:
    """The demand that is met at a suction at the root zone's base: the feedback of r_p in Eqn 110."""
    supply = (demand.no_uptake - suction) * demand.stress_gradient
    wetness = (demand.dry_surface - suction) / single(DRY_SURFACE - WET_SURFACE)
    return demand.uptake * min(max(supply, ZERO), ONE) + demand.wet_evaporation * min(max(wetness, ZERO), ONE)


@inlined
def set_demand(demand: Record, table: Record, forcing: Record, days: float) -> None:
    wilting = min(forcing.wilting_suction, WILTING)
    demand.infiltration, demand.open_water_evaporation = forcing.infiltration, forcing.open_water_evaporation
    demand.root_depth, demand.days = table.depth, days
    demand.uptake, demand.wet_evaporation = forcing.uptake, forcing.wet_evaporation
    demand.no_uptake, demand.dry_surface = wilting - table.depth / 2, DRY_SURFACE - table.depth
    demand.stress_gradient = 1 / max(wilting - forcing.stress_suction, 1e-3)
    for node in range(PERCOLATION_NODES):
        demand.drained[node] = days * table.conductivity[node]
        demand.met[node] = evapotranspiration(demand, table.suction[node])


@inlined
def scanning_curve(deficit: float, drying: float, wetting: float) -> float:
    """S_r keeps its value until the drying or the wetting curve is reached (Appendix B)."""
    return min(max(deficit, drying), wetting)


@inlined
def _deficit(place: Place, node: int, deficit: float) -> float:
    drying = between(place.above.drying[node], place.below.drying[node], place.weight)
    wetting = between(place.above.wetting[node], place.below.wetting[node], place.weight)
    return scanning_curve(deficit, drying, wetting)


@inlined
def _deepening(place: Place, node: int, deficit: float) -> float:
    """How S_r at a node changes from the row above to the row below."""
    on_curve = _deficit(place, node, deficit)
    if on_curve < deficit:
        return place.below.wetting[node] - place.above.wetting[node]
    drying = place.below.drying[node] - place.above.drying[node]
    return drying if on_curve > deficit or place.above.drying[node] == place.above.wetting[node] else ZERO


@inlined
def _flux(place: Place, node: int) -> float:
    return between(place.above.flux[node], place.below.flux[node], place.weight)


@inlined
def _excess(place: Place, node: int) -> float:
    return between(place.above.excess[node], place.below.excess[node], place.weight)


@inlined
def _met(zone: RootZone, distance: float, node: int) -> float:
    return evapotranspiration(zone.demand, between(distance, single(WILTING), DRYNESS[node]))


@inlined
def _rise_balance(zone: RootZone, place: Place, distance: float, node: int) -> float:
    """Eqn 81 at a node: zero in the steady state that ends the step."""
    supply = _deficit(place, node, zone.deficit) - zone.wetted_deficit + zone.demand.days * _flux(place, node)
    return supply - _met(zone, distance, node)


@inlined
def _percolation_balance(zone: RootZone, table: Record, node: int) -> float:
    deficit = scanning_curve(zone.deficit, table.drying[node], table.wetting[node])
    return deficit - zone.wetted_deficit - zone.demand.drained[node] - zone.demand.met[node]


@inlined
def percolation(zone: RootZone, table: Record) -> tuple[float, float]:
    """q_p dt and the evapotranspiration above a table at infinite depth, at most K_s (4.4.1, 4.6)."""
    short = counter(0)
    for node in range(PERCOLATION_NODES):
        short = counter(short + (_percolation_balance(zone, table, node) < ZERO))
    wet = node_before(short, PERCOLATION_NODES)
    dry = wet + NEXT
    weight = crossing(_percolation_balance(zone, table, wet), _percolation_balance(zone, table, dry))
    drained, met = zone.demand.drained, zone.demand.met
    return -between(drained[wet], drained[dry], weight), between(met[wet], met[dry], weight)


@inlined
def capillary_rise(zone: RootZone, place: Place, depth: float, guess: int) -> Exchange:
    """The steady state that closes the root zone's balance (4.2); at wilting, uptake gives way (Table 2).

    A root zone that is wetter than at equilibrium gives up its surplus, as a negative rise. The guess is the
    node of the last trial, which is mostly still right, or NO_NODE.
    """
    distance = single(min(depth - zone.demand.root_depth, DRIEST_EQUILIBRIUM))
    wet, before, after = unsigned(guess), ZERO, ZERO
    if guess != NO_NODE:
        before, after = _rise_balance(zone, place, distance, wet), _rise_balance(zone, place, distance, wet + NEXT)
    if not before < 0 <= after:
        surplus = _rise_balance(zone, place, distance, 0)
        if surplus >= 0:
            drained = _deepening(place, 0, zone.deficit) * place.per_metre
            return Exchange(-surplus, _met(zone, distance, 0), ZERO, -drained, unsigned(NO_NODE))
        short = counter(0)
        for node in range(NODES):
            short = counter(short + (_rise_balance(zone, place, distance, node) < ZERO))
        wet = node_before(short, NODES)
        before, after = _rise_balance(zone, place, distance, wet), _rise_balance(zone, place, distance, wet + NEXT)

    dry = wet + NEXT
    weight = crossing(before, after)
    rise = zone.demand.days * between(_flux(place, wet), _flux(place, dry), weight)
    excess = between(_excess(place, wet), _excess(place, dry), weight)
    met = between(_met(zone, distance, wet), _met(zone, distance, dry), weight)

    # A deeper table changes the balance, which moves the solution towards the dry node.
    above, below = place.above, place.below
    rise_change = zone.demand.days * between(
        below.flux[wet] - above.flux[wet], below.flux[dry] - above.flux[dry], weight
    )
    excess_change = between(below.excess[wet] - above.excess[wet], below.excess[dry] - above.excess[dry], weight)
    deficit_change = between(_deepening(place, wet, zone.deficit), _deepening(place, dry, zone.deficit), weight)
    drier = -(deficit_change + rise_change) / max(after - before, single(1e-30))
    rise_change += drier * zone.demand.days * (_flux(place, dry) - _flux(place, wet))
    excess_change += drier * (_excess(place, dry) - _excess(place, wet))
    return Exchange(rise, met, excess, (rise_change - excess_change) * place.per_metre, wet)


@inlined
def redistribute(place: Place, deficit: float, excess: float, rain_excess: float) -> float:
    """The rain that goes straight to a subsoil dried by capillary rise, while the table stays put (4.4.3)."""
    target = deficit + excess - rain_excess
    short = counter(0)
    for node in range(NODES):
        short = counter(short + (_deficit(place, node, deficit) + _excess(place, node) < target))
    wet = node_before(short, NODES)
    dry = wet + NEXT
    before = _deficit(place, wet, deficit) + _excess(place, wet) - target
    after = _deficit(place, dry, deficit) + _excess(place, dry) - target
    remaining = between(_excess(place, wet), _excess(place, dry), crossing(before, after))
    return min(max(excess - remaining, ZERO), rain_excess)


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
