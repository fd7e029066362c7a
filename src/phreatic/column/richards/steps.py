"""The loops over all columns: find their rest, and try a step. Fluxes are positive upward, as for the link."""

from numba import prange

from phreatic.arrays import Floats, Integers, Record, Records
from phreatic.column.richards.course import follow
from phreatic.column.richards.curves import look_up
from phreatic.column.richards.flow import (
    WORK,
    both_sides,
    cut_at_water_table,
    drying_deficit,
    nodes_above,
    steady_flux,
)
from phreatic.column.richards.mesh import NODES
from phreatic.column.richards.newton import halfway
from phreatic.column.suctions import DRIEST_EQUILIBRIUM, WILTING
from phreatic.compiled import ENDLESS, inlined, kernel, parallel_kernel
from phreatic.lanes import scratch

NARROWEST_STRESS = 0.01  # of h4: Newton's method needs some range over which uptake falls
BISECTIONS = 48
NO_SOLUTION = ENDLESS  # as a flux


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
def try_depths(
    chosen: Integers,
    columns: Records,
    soils: tuple[Records, Records],
    forcings: Records,
    days: float,
    runoff_rate: float,
    plan: bool,
    flux: Floats,
) -> None:
    """`chosen` repeats each column's number for all its nodes, so that its size tells whether threads pay."""
    meshes, curves = soils
    for index in prange(len(chosen)):
        column = columns[chosen[index, 0]]
        mesh, forcing = meshes[column.mesh], forcings[column.forcing]
        flux[index] = _try_depth(column, mesh, curves, forcing, days, runoff_rate, plan)
