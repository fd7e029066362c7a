"""One step of one column: the lower boundary solution (de Laat 1980, 4.5), combined with the upper one (4.6).

The thesis finds the water table for a given flux, and takes the deeper of its two solutions. The aquifer asks the
reverse, the flux at a given water table, and that is the larger of their two fluxes. Amounts are metres of water in one
step, and are positive upward.
"""

import numpy as np

from phreatic._numba.kernels import always_inline, counter, inlined, single, unsigned
from phreatic.model.arrays import Record, Records
from phreatic.unsaturated.de_laat.tables import (
    KNOTS_PER_ROW,
    NEXT,
    PERCOLATION_FLUXES,
    ZERO,
    TablePosition,
    interpolate,
    knot_before_zero,
    locate,
    zero_crossing,
)
from phreatic.unsaturated.de_laat.upper_solution import NO_KNOT, RootZone, capillary_rise, percolation, redistribute

# A percolation profile is kept in full while its water content exceeds the upper solution's by this much. With less, it
# shrinks in proportion. The thesis drops it at once, which would make the flux jump.
LEAST_DELAYED_CONTENT = 0.01
TIE_BREAK = single(1e-7)  # m; both solutions start from one point, where rounding must not pick the one without storage

CELL = np.dtype(
    [
        ("elevation", "f8"),  # of the land
        ("forcing", "i4"),  # the index of its SOIL_FORCING record, or -1 where there is no column
        ("upper_knot", "u2"),  # where the last upper solution lay, which is the first guess for the next
        ("lower_knot", "u2"),  # the same for the lower solution
        # The state between steps
        ("root_deficit", "f8"),  # S_r
        ("subsoil_deficit", "f8"),  # S_s
        ("free_water", "f8"),  # ponded, or received beyond the response; the next step hands it back
        ("depth", "f4"),  # of the water table
        ("extra_deficit", "f4"),  # S_s - S_e, by which capillary rise has dried the subsoil
        ("profile_top", "f4"),  # the depth at which the percolation profile starts, zeta_p
        ("profile_deficit", "f4"),  # S_p
        # What holds in this step, whatever the water table does
        ("irrigation", "f4"),
        ("withdrawal", "f4"),  # the part of the irrigation that is pumped from below
        ("redistributed", "f4"),  # the rain that goes straight to the subsoil
        ("percolation", "f4"),  # q_p dt
        ("percolating_evapotranspiration", "f4"),  # the evapotranspiration that goes with it
        # The results of the last trial
        ("rise", "f4"),  # q dt, through the base of the root zone
        ("evapotranspiration", "f4"),
        ("inflow", "f4"),  # q_w dt, across the water table
        ("trial_extra_deficit", "f4"),
        ("delayed_yield", "f4"),  # the water that the percolation profile holds back
    ]
)
STATE = ("root_deficit", "subsoil_deficit", "free_water", "depth", "extra_deficit", "profile_top", "profile_deficit")


# The lower boundary solution


@inlined
def percolation_profile(
    position: TablePosition, thickness: float, deficit: float, days: float, guess: int
) -> tuple[float, float, int]:
    """Return q_w dt out of a percolation profile of this thickness, its derivative to the thickness, and its knot.

    This solves mu_q(q_w) * thickness = deficit - q_w dt (Eqns 86 and 87), in which the deficit is S_p + q_p dt. The
    knots are those of PERCOLATION_FLUXES, from fast to slow, and `guess` is the knot of the last solution.
    """
    fast = unsigned(guess)
    if thickness <= 0:
        return min(deficit, ZERO), ZERO, fast
    fast_residual = _profile_residual(position, thickness, deficit, days, fast)
    slow_residual = _profile_residual(position, thickness, deficit, days, fast + NEXT)
    if not fast_residual < 0 <= slow_residual:
        negative_knots = counter(0)
        for knot in range(KNOTS_PER_ROW):
            residual = _profile_residual(position, thickness, deficit, days, knot)
            negative_knots = counter(negative_knots + (residual < ZERO))
        if negative_knots == KNOTS_PER_ROW:  # the profile has drained completely
            return ZERO, ZERO, fast
        fast = knot_before_zero(negative_knots, KNOTS_PER_ROW)
        fast_residual = _profile_residual(position, thickness, deficit, days, fast)
        slow_residual = _profile_residual(position, thickness, deficit, days, fast + NEXT)
    slow = fast + NEXT
    weight = zero_crossing(fast_residual, slow_residual)
    specific_yield = interpolate(_specific_yield_at(position, fast), _specific_yield_at(position, slow), weight)
    # A faster flux leaves the soil wetter, so only this share of the yield comes within the step.
    prompt_share = days * (PERCOLATION_FLUXES[fast] - PERCOLATION_FLUXES[slow]) / (slow_residual - fast_residual)
    return min(deficit - specific_yield * thickness, ZERO), -specific_yield * prompt_share, fast


@inlined
def _profile_residual(position: TablePosition, thickness: float, deficit: float, days: float, knot: int) -> float:
    return _specific_yield_at(position, knot) * thickness - deficit - days * PERCOLATION_FLUXES[knot]


@inlined
def _specific_yield_at(position: TablePosition, knot: int) -> float:
    return interpolate(position.above.specific_yield[knot], position.below.specific_yield[knot], position.weight)


# A step


@inlined
def begin_column(cell: Record, forcing: Record, table: Record, rows: Records) -> None:
    """Compute the parts of a step that do not depend on the trial head: redistribution and percolation."""
    rain_excess = single(forcing.infiltration + cell.irrigation - forcing.uptake - forcing.wet_evaporation)
    cell.redistributed = 0.0
    cell.upper_knot = NO_KNOT
    if rain_excess > 0 and cell.extra_deficit > 0:
        position = locate(rows, forcing.soil, cell.depth)
        cell.redistributed = redistribute(position, single(cell.root_deficit), cell.extra_deficit, rain_excess)
    cell.percolation, cell.percolating_evapotranspiration = percolation(_root_zone(cell, forcing), table)


@inlined
def solve_column(cell: Record, forcing: Record, rows: Records, head: float) -> tuple[float, float]:
    """Return what the column takes from the aquifer, in m, if the step ends at this head, and its specific yield.

    The cell keeps the results of this trial for `commit_column`. The slopes below are derivatives to the depth.
    """
    depth = max(cell.elevation - head, 0.0)
    position = locate(rows, forcing.soil, depth)
    upper = capillary_rise(_root_zone(cell, forcing), position, depth, cell.upper_knot)
    rise, evapotranspiration, extra_deficit, slope, cell.upper_knot = upper
    if rise < cell.percolation:  # the root zone cannot drain faster than to a water table at infinite depth
        rise = cell.percolation
        evapotranspiration = cell.percolating_evapotranspiration
        slope = ZERO

    # Capillary rise cannot lift the water table, so it dries the subsoil by no more than it takes out (4.4.2).
    largest_extra_deficit = cell.extra_deficit - cell.redistributed + max(rise, ZERO)
    if extra_deficit > largest_extra_deficit:
        extra_deficit = largest_extra_deficit
        slope = ZERO

    # The subsoil's balance (Eqn 75).
    inflow = rise + single(cell.subsoil_deficit - position.equilibrium_deficit) - cell.redistributed - extra_deficit
    equilibrium_change = single(position.below.equilibrium_deficit - position.above.equilibrium_deficit)
    slope -= equilibrium_change * position.weight_per_depth

    # The lower solution holds if it lets less water down to the aquifer (4.6).
    delayed_yield = ZERO
    if inflow < 0:
        old_position = locate(rows, forcing.soil, cell.depth)
        thickness = single(depth - cell.profile_top)
        deficit = cell.profile_deficit + cell.percolation
        lower_inflow, lower_slope, cell.lower_knot = percolation_profile(
            old_position, thickness, deficit, forcing.days, cell.lower_knot
        )
        lower_inflow -= TIE_BREAK
        if lower_inflow > inflow:
            delayed_yield = lower_inflow - inflow
            inflow = lower_inflow
            slope = lower_slope

    cell.rise = rise
    cell.evapotranspiration = evapotranspiration
    cell.inflow = inflow
    cell.trial_extra_deficit = max(extra_deficit - delayed_yield, ZERO)
    cell.delayed_yield = delayed_yield
    ponding = head - cell.elevation
    taken = inflow + forcing.open_water_evaporation + cell.withdrawal + max(ponding, 0.0) - cell.free_water
    return taken, 1.0 if ponding > 0 else max(-slope, 0.0)


@inlined
def commit_column(cell: Record, forcing: Record, head: float, received: float) -> float:
    """Make the last trial the state (Eqns 75, 81 and 86), and return the runoff, in m.

    `head` is that trial's head, and `received` is the water that the aquifer really gave in the step.
    """
    net_rise = np.float64(cell.rise) - np.float64(cell.redistributed)
    root_deficit = cell.root_deficit - forcing.infiltration - cell.irrigation + cell.evapotranspiration - net_rise
    cell.root_deficit = max(root_deficit, 0.0)
    cell.subsoil_deficit += net_rise - cell.inflow
    cell.free_water += received - cell.inflow - forcing.open_water_evaporation - cell.withdrawal
    cell.depth = max(cell.elevation - head, 0.0)
    cell.extra_deficit = cell.trial_extra_deficit

    thickness = max(cell.depth - cell.profile_top, 0.0)
    kept_share = min(cell.delayed_yield / max(LEAST_DELAYED_CONTENT * thickness, 1e-30), 1.0)
    cell.profile_top = cell.depth - kept_share * thickness
    cell.profile_deficit = kept_share * max(cell.profile_deficit + cell.percolation - cell.inflow, 0.0)
    return cell.root_deficit - root_deficit


@always_inline
def _root_zone(cell: Record, forcing: Record) -> RootZone:
    deficit_after_rain = cell.root_deficit - forcing.infiltration - cell.irrigation + cell.redistributed
    return RootZone(forcing, single(cell.root_deficit), single(deficit_after_rain))
