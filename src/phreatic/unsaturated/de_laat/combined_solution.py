"""One step of one column: the lower boundary solution (de Laat 1980, 4.5), combined with the upper one (4.6).

The thesis finds the water table for a given flux, and takes the deeper of its solutions. The link asks
for the flux at a given table, which is the larger of theirs. Amounts are metres in one step, positive up.
"""

import numpy as np

from phreatic._numba.kernels import always_inline, counter, inlined, single, unsigned
from phreatic.model.arrays import Record, Records
from phreatic.unsaturated.de_laat.tables import DRAINING_FLUXES, NODES
from phreatic.unsaturated.de_laat.upper_solution import (
    NEXT,
    NO_NODE,
    ZERO,
    Place,
    RootZone,
    between,
    capillary_rise,
    crossing,
    locate,
    node_before,
    percolation,
    redistribute,
)


@inlined
def _draining_yield(place: Place, node: int) -> float:
    return between(place.above.draining_yield[node], place.below.draining_yield[node], place.weight)


@inlined
def _balance(place: Place, thickness: float, deficit: float, days: float, node: int) -> float:
    return _draining_yield(place, node) * thickness - deficit - days * DRAINING_FLUXES[node]


@inlined
def percolation_profile(
    place: Place, thickness: float, deficit: float, days: float, guess: int
) -> tuple[float, float, int]:
    """q_w dt through a percolation profile of a given thickness, its slope with that thickness, and its node.

    Solves Eqns 86 and 87, mu_q(q_w) * thickness = deficit - q_w dt, where the deficit is S_p + q_p dt.
    """
    fast = unsigned(guess)
    if thickness <= 0:
        return min(deficit, ZERO), ZERO, fast
    before = _balance(place, thickness, deficit, days, fast)
    after = _balance(place, thickness, deficit, days, fast + NEXT)
    if not before < 0 <= after:
        short = counter(0)
        for node in range(NODES):
            short = counter(short + (_balance(place, thickness, deficit, days, node) < ZERO))
        if short == NODES:
            return ZERO, ZERO, fast
        fast = node_before(short, NODES)
        before = _balance(place, thickness, deficit, days, fast)
        after = _balance(place, thickness, deficit, days, fast + NEXT)
    slow = fast + NEXT
    specific_yield = between(_draining_yield(place, fast), _draining_yield(place, slow), crossing(before, after))
    undelayed = days * (DRAINING_FLUXES[fast] - DRAINING_FLUXES[slow]) / (after - before)
    return min(deficit - specific_yield * thickness, ZERO), -specific_yield * undelayed, fast


# A percolation profile counts as far as it is this much wetter than the upper solution. It then fades out
# with the water that it holds, where the thesis drops it at once and makes the response jump.
LEAST_HANGING_WATER = 0.01
TIE = single(1e-7)  # m; both solutions start from one point, where rounding must not choose the flat one

CELL = np.dtype(
    [
        ("elevation", "f8"),
        ("demand", "i4"),  # -1 where there is no column
        ("rise_node", "u2"),  # where the last searches ended
        ("draining_node", "u2"),
        # The state
        ("root_deficit", "f8"),  # S_r
        ("subsoil_deficit", "f8"),  # S_s
        ("free_water", "f8"),  # ponded, or received beyond the response: the next step hands it back
        ("depth", "f4"),
        ("excess", "f4"),  # S_s - S_e, where capillary rise has dried the subsoil
        ("profile_top", "f4"),  # depth of zeta_p
        ("profile_deficit", "f4"),  # S_p
        # The step, whatever the water table does
        ("irrigation", "f4"),
        ("withdrawal", "f4"),  # the part of it that is pumped from below
        ("redistributed", "f4"),
        ("percolation", "f4"),  # q_p dt
        ("percolating_evapotranspiration", "f4"),
        # The step, at the last trial
        ("rise", "f4"),  # q dt
        ("evapotranspiration", "f4"),
        ("inflow", "f4"),  # q_w dt
        ("trial_excess", "f4"),
        ("hanging_water", "f4"),  # what the percolation profile holds back
    ]
)
STATE = ("root_deficit", "subsoil_deficit", "free_water", "depth", "excess", "profile_top", "profile_deficit")


@always_inline
def _root_zone(cell: Record, demand: Record) -> RootZone:
    wetted = cell.root_deficit - demand.infiltration - cell.irrigation + cell.redistributed
    return RootZone(demand, single(cell.root_deficit), single(wetted))


@inlined
def begin(cell: Record, demand: Record, table: Record, rows: Records) -> None:
    """The part of a step that needs no trial head."""
    rain_excess = single(demand.infiltration + cell.irrigation - demand.uptake - demand.wet_evaporation)
    cell.redistributed, cell.rise_node = 0.0, NO_NODE
    if rain_excess > 0 and cell.excess > 0:
        place = locate(rows, demand.table, cell.depth)
        cell.redistributed = redistribute(place, single(cell.root_deficit), cell.excess, rain_excess)
    cell.percolation, cell.percolating_evapotranspiration = percolation(_root_zone(cell, demand), table)


@inlined
def respond(cell: Record, demand: Record, rows: Records, head: float) -> tuple[float, float]:
    """What the column takes from the aquifer in the step if it ends at this head, and the slope with it."""
    depth = max(cell.elevation - head, 0.0)
    place = locate(rows, demand.table, depth)
    rise, met, excess, slope, cell.rise_node = capillary_rise(_root_zone(cell, demand), place, depth, cell.rise_node)
    if rise < cell.percolation:
        rise, met, slope = cell.percolation, cell.percolating_evapotranspiration, ZERO

    # 4.4.2: capillary rise cannot lift the table, so it dries the subsoil by no more than it takes out.
    largest_excess = cell.excess - cell.redistributed + max(rise, ZERO)
    if excess > largest_excess:
        excess, slope = largest_excess, ZERO
    inflow = rise + single(cell.subsoil_deficit - place.equilibrium_deficit) - cell.redistributed - excess
    slope -= single(place.below.equilibrium_deficit - place.above.equilibrium_deficit) * place.per_metre

    hanging_water = ZERO
    if inflow < 0:
        soil = locate(rows, demand.table, cell.depth)
        thickness, deficit = single(depth - cell.profile_top), cell.profile_deficit + cell.percolation
        delayed, delayed_slope, cell.draining_node = percolation_profile(
            soil, thickness, deficit, demand.days, cell.draining_node
        )
        delayed -= TIE
        if delayed > inflow:
            hanging_water, inflow, slope = delayed - inflow, delayed, delayed_slope

    cell.rise, cell.evapotranspiration, cell.inflow = rise, met, inflow
    cell.trial_excess, cell.hanging_water = max(excess - hanging_water, ZERO), hanging_water
    pond = head - cell.elevation
    taken = inflow + demand.open_water_evaporation + cell.withdrawal + max(pond, 0.0) - cell.free_water
    return taken, 1.0 if pond > 0 else max(-slope, 0.0)


@inlined
def commit(cell: Record, demand: Record, head: float, received: float) -> float:
    """Make the last trial, at this head, the state (Eqns 75, 81 and 86). Returns the runoff."""
    net_rise = np.float64(cell.rise) - np.float64(cell.redistributed)
    root_deficit = cell.root_deficit - demand.infiltration - cell.irrigation + cell.evapotranspiration - net_rise
    cell.root_deficit = max(root_deficit, 0.0)
    cell.subsoil_deficit += net_rise - cell.inflow
    cell.free_water += received - cell.inflow - demand.open_water_evaporation - cell.withdrawal
    cell.depth, cell.excess = max(cell.elevation - head, 0.0), cell.trial_excess

    thickness = max(cell.depth - cell.profile_top, 0.0)
    kept = min(cell.hanging_water / max(LEAST_HANGING_WATER * thickness, 1e-30), 1.0)
    cell.profile_top = cell.depth - kept * thickness
    cell.profile_deficit = kept * max(cell.profile_deficit + cell.percolation - cell.inflow, 0.0)
    return cell.root_deficit - root_deficit
