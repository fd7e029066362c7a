"""One column through one step, in sub-steps, while its water table moves evenly to a trial depth.

The aquifer also needs the column's specific yield. That comes from a perturbed column, whose water table ends slightly
deeper. It differs so little that one linear solution in each sub-step is enough to keep track of it.
"""

import math

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic._numba.lanes import scratch
from phreatic.model.arrays import Record, Records
from phreatic.unsaturated.richards.flow import assemble, count_nodes_above, cut_at_water_table, remove_submerged_deficit
from phreatic.unsaturated.richards.newton import solve_suctions, solve_tridiagonal
from phreatic.unsaturated.richards.tables import NODES

FEWEST_SUB_STEPS = 3
MOST_SUB_STEPS = 64
SUB_STEP_ERROR = 1e-4  # m of water that a sub-step may put in the wrong nodes
FIRST_SUB_STEP_WATER = 1e-3  # m that the weather may bring or demand in the first sub-step
MOST_FAILURES = 200  # of Newton's method in one step
PERTURBATION = 1e-6  # m by which the perturbed column's water table ends deeper

# One column. Amounts, depths and suctions are in m.
COLUMN = np.dtype(
    [
        ("elevation", "f8"),  # of the land
        ("soil", "i4"),  # the index of its mesh
        ("forcing", "i4"),  # the index of its row in a step's forcing
        ("cell", "i8"),  # its index in a flattened map
        # The state between steps
        ("free_water", "f8"),  # flooding the land, or received beyond the response; the next step hands it back
        ("table_depth", "f8"),  # of the water table; negative if the land is flooded
        ("deficit", "f8", NODES),
        ("suction", "f4", NODES),  # only a first guess for Newton's method
        # What holds in this step, whatever the water table does
        ("irrigation", "f8"),
        ("withdrawal", "f8"),  # the part of the irrigation that is pumped from below
        ("sub_step_ends", "f4", MOST_SUB_STEPS),  # as shares of the step
        # The last trial
        ("trial_depth", "f8"),
        ("evapotranspiration", "f8"),
        ("runoff", "f8"),
        ("specific_yield", "f8"),
        ("trial_deficit", "f8", NODES),
        ("trial_suction", "f4", NODES),
    ]
)

# What one sub-step hands on to the next.
_PROGRESS = np.dtype(
    [
        ("start", "f8"),  # of the present sub-step, as a share of the step
        ("end", "f8"),
        ("suction", "f8", NODES),  # at its start
        ("drying_rate", "f8", NODES),  # m/d by which the deficit grew in the sub-step before
        ("residual", "f8", NODES),  # of its solution, kept while the perturbed column uses the workspace
        ("deficit", "f8", NODES),  # likewise
        ("nodes", "i8"),  # how many may still have a deficit
        ("deficit_perturbation", "f8", NODES),  # the perturbed column's deficit minus the column's own
    ]
)


@kernel
def solve_column(column: Record, work: Record, mesh: Record, curves: Records, days: float, first_trial: bool) -> bool:
    """Solve a step for the column's `trial_depth`, fill in the rest of that trial, and return whether it succeeded.

    `work` must hold the forcing. A step's first trial chooses the sub-steps, and the later ones keep to them, so that
    the flux has no jumps as the head changes. Where Newton's method fails, a sub-step is taken in shorter parts.
    Times and lengths below are shares of the step.
    """
    progress = scratch(_PROGRESS)
    _start_trial(column, progress)
    water = days * (work.rain + work.uptake + work.wet_evaporation)
    length = FIRST_SUB_STEP_WATER / max(water, FIRST_SUB_STEP_WATER)
    time = 0.0
    failures = 0
    for index in range(MOST_SUB_STEPS):
        if first_trial:
            column.sub_step_ends[index] = _choose_end(time, length, MOST_SUB_STEPS - index)
        end = np.float64(column.sub_step_ends[index])
        length = end - time
        part_length = length
        error = 0.0
        while time < end:
            part_end = end if time + 1.01 * part_length > end else time + part_length
            progress.start = time
            progress.end = part_end
            work.days = (part_end - time) * days
            if _solve_sub_step(column, work, progress, mesh, curves):
                error += _accept_sub_step(column, work, progress)
                time = part_end
                part_length *= 2
            else:
                failures += 1
                if failures >= MOST_FAILURES:
                    return False
                part_length = (part_end - time) / 4
        if time == 1:
            break
        if index > 0:  # the first sub-step has no earlier rates from which to estimate its error
            length *= min(max(math.sqrt(SUB_STEP_ERROR / (error + 1e-12)), 0.5), 2.0)
    for node in range(NODES):
        column.trial_suction[node] = progress.suction[node]
        column.specific_yield += progress.deficit_perturbation[node] / PERTURBATION
    return True


@inlined
def _start_trial(column: Record, progress: Record) -> None:
    progress.nodes = NODES
    for node in range(NODES):
        column.trial_deficit[node] = column.deficit[node]
        progress.suction[node] = column.suction[node]
        progress.deficit_perturbation[node] = progress.drying_rate[node] = 0.0
    column.evapotranspiration = column.runoff = column.specific_yield = 0.0


@inlined
def _choose_end(start: float, length: float, sub_steps_left: int) -> float:
    """Return the end of a sub-step of about this length. The step must end in time, and without a short remainder."""
    shortest = (1 - start) / sub_steps_left**2
    length = max(min(length, 1 / FEWEST_SUB_STEPS), shortest)
    return 1.0 if start + 1.3 * length > 1 else start + length


@inlined
def _depth_at(column: Record, time: float, perturbation: float) -> float:
    """Return the depth of the water table after a share of the step."""
    return max(column.table_depth + time * (column.trial_depth + perturbation - column.table_depth), 0.0)


@inlined
def _solve_sub_step(column: Record, work: Record, progress: Record, mesh: Record, curves: Records) -> bool:
    """Solve the sub-step for the column and for the perturbed one, and return whether that succeeded."""
    depth = _depth_at(column, progress.end, 0.0)
    work.nodes = count_nodes_above(mesh, depth)
    work.suction[0] = 0.0  # this is read even if the land is flooded, and no node is left
    for node in range(work.nodes):
        work.old_deficit[node] = column.trial_deficit[node]
        work.suction[node] = progress.suction[node]
    cut_at_water_table(work, mesh, curves, depth)
    remove_submerged_deficit(work, mesh, curves, _depth_at(column, progress.start, 0.0), progress.suction)
    if not solve_suctions(work, mesh, curves):
        return False
    column.evapotranspiration += work.evapotranspiration
    column.runoff += work.runoff
    _solve_perturbed_column(column, work, progress, mesh, curves)
    return True


@inlined
def _solve_perturbed_column(column: Record, work: Record, progress: Record, mesh: Record, curves: Records) -> None:
    """Carry the perturbation through the sub-step, by one iteration from the column's own solution.

    If the perturbed column loses less to roots and runoff, that adds to the specific yield as well, because the aquifer
    does not have to supply it.
    """
    for node in range(work.nodes):
        progress.residual[node] = work.residual[node]
        progress.deficit[node] = work.deficit[node]
        work.old_deficit[node] = column.trial_deficit[node] + progress.deficit_perturbation[node]
    cut_at_water_table(work, mesh, curves, _depth_at(column, progress.end, PERTURBATION))
    remove_submerged_deficit(work, mesh, curves, _depth_at(column, progress.start, PERTURBATION), progress.suction)
    assemble(work, mesh, curves)
    for node in range(work.nodes):
        work.residual[node] -= progress.residual[node]
    solve_tridiagonal(work)
    for node in range(work.nodes):
        perturbed_deficit = work.deficit[node] + work.deficit_slope[node] * work.suction_change[node]
        progress.deficit_perturbation[node] = perturbed_deficit - progress.deficit[node]
        column.specific_yield -= work.sink_slope[node] * work.suction_change[node] / PERTURBATION


@inlined
def _accept_sub_step(column: Record, work: Record, progress: Record) -> float:
    """Move on to the end of the sub-step, and return its error in m, judged by how much its rates have changed."""
    error = 0.0
    for node in range(work.nodes):
        change = progress.deficit[node] - column.trial_deficit[node]
        error += abs(change - progress.drying_rate[node] * work.days) / 2
        column.trial_deficit[node] = progress.deficit[node]
        progress.suction[node] = work.suction[node]
        progress.drying_rate[node] = change / work.days
    for node in range(work.nodes, progress.nodes):  # the water table has risen past these
        column.trial_deficit[node] = progress.suction[node] = 0.0
        progress.deficit_perturbation[node] = progress.drying_rate[node] = 0.0
    progress.nodes = work.nodes
    return error
