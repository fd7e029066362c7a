"""One column through one step, in sub-steps, while its water table moves evenly to a trial depth."""

import math

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic._numba.lanes import scratch
from phreatic.model.arrays import Record, Records
from phreatic.unsaturated.richards.flow import assemble, cut_at_water_table, nodes_above, submerge
from phreatic.unsaturated.richards.mesh import NODES
from phreatic.unsaturated.richards.newton import eliminate, solve

FEWEST_SUB_STEPS, MOST_SUB_STEPS = 3, 64
SUB_STEP_ERROR = 1e-4  # m of water that a sub-step may put in the wrong nodes
FIRST_WATER = 1e-3  # m that the weather may bring or ask in the first sub-step
MOST_FAILURES = 200  # of Newton's method in one step; each shortens the sub-step
NUDGE = 1e-6  # m by which the shadow's water table ends deeper

COLUMN = np.dtype(
    [
        ("elevation", "f8"),
        *((name, "i4") for name in ("mesh", "forcing")),
        ("cell", "i8"),  # its flat index in the maps
        # The state
        ("free_water", "f8"),  # flooding the land, or received beyond the response
        ("table_depth", "f8"),
        ("deficit", "f8", NODES),
        ("suction", "f4", NODES),  # only where Newton's method starts
        # The step
        *((name, "f8") for name in ("irrigation", "withdrawal")),
        ("sub_step_ends", "f4", MOST_SUB_STEPS),  # as shares of the step
        # The last trial
        *((name, "f8") for name in ("trial_depth", "evapotranspiration", "runoff", "specific_yield")),
        ("trial_deficit", "f8", NODES),
        ("trial_suction", "f4", NODES),
    ]
)

# The shadow is the same column with a slightly deeper table. It follows by one linear solution in each sub-step.
_TRACK = np.dtype(
    [
        *((name, "f8") for name in ("done", "reached")),  # shares of the step, before and after the sub-step
        *((name, "f8", NODES) for name in ("suction", "rate", "residual", "deficit")),
        ("count", "i8"),  # of the nodes that may hold air
        ("shadow", "f8", NODES),  # its deficit beyond the column's
    ]
)


@kernel
def follow(column: Record, work: Record, mesh: Record, curves: Records, days: float, plan: bool) -> bool:
    """Set the trial for its depth. False if there is no solution.

    A step's first trial plans the sub-steps and the others keep to them, so that the response has no jumps.
    """
    track = scratch(_TRACK)
    track.count = NODES
    for node in range(NODES):
        column.trial_deficit[node], track.suction[node] = column.deficit[node], column.suction[node]
        track.shadow[node] = track.rate[node] = 0.0
    column.evapotranspiration = column.runoff = column.specific_yield = 0.0
    weather = days * (work.rain + work.uptake + work.wet_evaporation)
    done, share, failures = 0.0, FIRST_WATER / max(weather, FIRST_WATER), 0
    for index in range(MOST_SUB_STEPS):
        if plan:
            share = max(min(share, 1 / FEWEST_SUB_STEPS), (1 - done) / (MOST_SUB_STEPS - index) ** 2)
            column.sub_step_ends[index] = 1.0 if done + 1.3 * share > 1 else done + share
        end, error = np.float64(column.sub_step_ends[index]), 0.0
        stride = share = end - done
        while done < end:
            reached = end if done + 1.01 * stride > end else done + stride
            track.done, track.reached, work.days = done, reached, (reached - done) * days
            if _sub_step(column, work, track, mesh, curves):
                error += _accept(column, work, track)
                done, stride = reached, 2 * stride
            elif (failures := failures + 1) < MOST_FAILURES:
                stride = (reached - done) / 4
            else:
                return False
        if done == 1:
            break
        share *= min(max(math.sqrt(SUB_STEP_ERROR / (error + 1e-12)), 0.5), 2.0) if index else 1.0
    for node in range(NODES):
        column.trial_suction[node] = track.suction[node]
        column.specific_yield += track.shadow[node] / NUDGE
    return True


@inlined
def _table_depth(column: Record, done: float, nudge: float) -> float:
    return max(column.table_depth + done * (column.trial_depth + nudge - column.table_depth), 0.0)


@inlined
def _sub_step(column: Record, work: Record, track: Record, mesh: Record, curves: Records) -> bool:
    work.count = nodes_above(mesh, _table_depth(column, track.reached, 0.0))
    work.suction[0] = 0.0
    for node in range(work.count):
        work.before[node], work.suction[node] = column.trial_deficit[node], track.suction[node]
    cut_at_water_table(work, mesh, curves, _table_depth(column, track.reached, 0.0))
    submerge(work, mesh, curves, _table_depth(column, track.done, 0.0), track.suction)
    if not solve(work, mesh, curves):
        return False
    column.evapotranspiration += work.evapotranspiration
    column.runoff += work.runoff
    _follow_shadow(column, work, track, mesh, curves)
    return True


@inlined
def _follow_shadow(column: Record, work: Record, track: Record, mesh: Record, curves: Records) -> None:
    """What the shadow loses less to roots and runoff counts as yield too, because the aquifer need not supply it."""
    for node in range(work.count):
        track.residual[node], track.deficit[node] = work.residual[node], work.deficit[node]
        work.before[node] = column.trial_deficit[node] + track.shadow[node]
    cut_at_water_table(work, mesh, curves, _table_depth(column, track.reached, NUDGE))
    submerge(work, mesh, curves, _table_depth(column, track.done, NUDGE), track.suction)
    assemble(work, mesh, curves)
    for node in range(work.count):
        work.residual[node] -= track.residual[node]
    eliminate(work)
    for node in range(work.count):
        track.shadow[node] = work.deficit[node] + work.deficit_slope[node] * work.change[node] - track.deficit[node]
        column.specific_yield -= work.loss_slope[node] * work.change[node] / NUDGE


@inlined
def _accept(column: Record, work: Record, track: Record) -> float:
    """Returns the sub-step's error in m, from how its rates differ from those of the one before."""
    error = 0.0
    for node in range(work.count):
        change = track.deficit[node] - column.trial_deficit[node]
        error += abs(change - track.rate[node] * work.days) / 2
        column.trial_deficit[node], track.suction[node] = track.deficit[node], work.suction[node]
        track.rate[node] = change / work.days
    for node in range(work.count, track.count):
        column.trial_deficit[node] = track.suction[node] = track.shadow[node] = track.rate[node] = 0.0
    track.count = work.count
    return error
