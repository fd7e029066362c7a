"""The loops over all columns: find their rest, try a step, and commit it. Fluxes are positive upward."""

from numba import prange

from phreatic._numba.kernels import FINITE_INFINITY, inlined, kernel, parallel_kernel
from phreatic._numba.lanes import scratch
from phreatic.model.arrays import Floats, Integers, Record, Records
from phreatic.unsaturated.interface import DRIEST_EQUILIBRIUM, WILTING
from phreatic.unsaturated.richards.curves import look_up
from phreatic.unsaturated.richards.flow import (
    WORK,
    both_sides,
    cut_at_water_table,
    drying_deficit,
    nodes_above,
    steady_flux,
)
from phreatic.unsaturated.richards.mesh import NODES
from phreatic.unsaturated.richards.newton import halfway
from phreatic.unsaturated.richards.substeps import follow

NARROWEST_STRESS = 0.01  # of h4: Newton's method needs some range over which uptake falls
BISECTIONS = 48
BEGIN = -1.0  # the reach that begins a step, and so takes in every column
NO_SOLUTION = FINITE_INFINITY  # as a flux


@inlined
def _cut(work: Record, column: Record, mesh: Record, curves: Records) -> None:
    work.count = nodes_above(mesh, column.table_depth)
    cut_at_water_table(work, mesh, curves, column.table_depth)
    for node in range(work.count, NODES):
        column.deficit[node] = column.suction[node] = 0.0


@kernel
def settle(columns: Records, meshes: Records, curves: Records, recharge: Floats) -> None:
    """From the water table up, give each node the suction at which it passes a steady recharge."""
    work = scratch(WORK)
    for index in range(len(columns)):
        column, suction = columns[index], 0.0
        mesh = meshes[column.mesh]
        _cut(work, column, mesh, curves)
        for node in range(work.count - 1, -1, -1):
            material, length = mesh.material[node], work.length[node]
            lower = look_up(curves, material, suction)
            low, suction = -mesh.depth[node], min(suction + length, DRIEST_EQUILIBRIUM)  # under a pond, and at rest
            for _ in range(BISECTIONS if recharge[index] > 0 else 0):
                middle = halfway(low, suction)
                flux, _, _ = steady_flux(curves, material, length, middle, look_up(curves, material, middle), lower)
                low, suction = (middle, suction) if flux > recharge[index] else (low, middle)
            above, below = both_sides(mesh, curves, node, suction)
            column.suction[node], column.deficit[node] = suction, drying_deficit(work, node, above, below)


@kernel
def match_suctions(columns: Records, meshes: Records, curves: Records) -> None:
    """To deficits that come from other soil, which are first cut to what lies between saturation and wilting."""
    work = scratch(WORK)
    for column in columns:
        mesh = meshes[column.mesh]
        _cut(work, column, mesh, curves)
        for node in range(work.count):
            low, high, deficit = 0.0, WILTING, 0.0
            for _ in range(BISECTIONS):
                middle = halfway(low, high)
                above, below = both_sides(mesh, curves, node, middle)
                deficit = drying_deficit(work, node, above, below)
                low, high = (middle, high) if deficit < column.deficit[node] else (low, middle)
            column.suction[node], column.deficit[node] = low, deficit


@kernel
def _try_depth(
    column: Record, mesh: Record, curves: Records, forcing: Record, days: float, runoff_rate: float, plan: bool
) -> float:
    """The flux that a column takes from the aquifer: whatever its balance lacks."""
    work, rain = scratch(WORK), forcing.infiltration + column.irrigation
    work.rain, work.uptake, work.wet_evaporation = rain / days, forcing.uptake / days, forcing.wet_evaporation / days
    work.wilting_suction = wilting = min(forcing.wilting_suction, WILTING)
    work.stress_gradient = 1 / max(wilting - forcing.stress_suction, NARROWEST_STRESS * wilting)
    work.runoff_rate = runoff_rate
    if not follow(column, work, mesh, curves, days, plan):
        return NO_SOLUTION
    column.evapotranspiration += forcing.open_water_evaporation
    taken = column.evapotranspiration + column.runoff + column.withdrawal - rain
    for node in range(NODES):
        taken += column.deficit[node] - column.trial_deficit[node]
    return (taken + max(-column.trial_depth, 0.0) - column.free_water) / days


@parallel_kernel
def respond(
    chosen: Integers,
    columns: Records,
    meshes: Records,
    curves: Records,
    forcings: Records,
    days: float,
    runoff_rate: float,
    reach: float,
    head: Floats,
    tangent_head: Floats,
    flux: Floats,
    slope: Floats,
) -> None:
    """`chosen` repeats each column's number for all its nodes, so that its size tells whether threads pay."""
    for index in prange(len(chosen)):
        column = columns[chosen[index, 0]]
        cell = column.cell
        move = head[cell] - tangent_head[cell]
        if abs(move) <= reach:
            continue
        column.trial_depth, mesh = column.elevation - head[cell], meshes[column.mesh]
        taken = _try_depth(column, mesh, curves, forcings[column.forcing], days, runoff_rate, reach == BEGIN)
        tangent = (max(column.specific_yield, 0.0) + (column.trial_depth < 0)) / days
        # Where the response is steeper on the way than at both ends, tangents would lead round in circles.
        if reach != BEGIN and (taken - flux[cell]) / move > max(tangent, slope[cell]):
            tangent = (taken - flux[cell]) / move
        tangent_head[cell], flux[cell], slope[cell] = head[cell], taken, tangent


@kernel
def commit(
    columns: Records, meshes: Records, forcings: Records, days: float, flux: Floats, sums: tuple[Floats, ...]
) -> None:
    """Make the last trial the state. What it does not account for stays as free water, for the next step."""
    evapotranspiration, runoff, recharge, capillary_rise = sums
    for column in columns:
        cell, rooted = column.cell, meshes[column.mesh].rooted
        rise = column.evapotranspiration + column.runoff - forcings[column.forcing].infiltration - column.irrigation
        taken = rise + column.withdrawal
        for node in range(NODES):
            gain = column.deficit[node] - column.trial_deficit[node]
            taken, rise = taken + gain, rise + gain * rooted[node]
            column.deficit[node], column.suction[node] = column.trial_deficit[node], column.trial_suction[node]
        column.free_water += days * flux[cell] - taken
        column.table_depth = column.trial_depth
        evapotranspiration[cell] += column.evapotranspiration
        runoff[cell] += column.runoff
        recharge[cell] += max(-rise, 0.0)
        capillary_rise[cell] += max(rise, 0.0)
