"""What leaves the aquifer at its nodes, and the water balance of each. In m/d, positive out, on flat maps."""

from typing import NamedTuple

import numpy as np
from numba import prange

from phreatic._numba.kernels import kernel, parallel_kernel, single, unsigned
from phreatic.groundwater.bands import count_bands, nodes_in
from phreatic.groundwater.elements import inflow
from phreatic.groundwater.equations import HELD, Equations, parts_of
from phreatic.model.arrays import Floats, Integers, Records

# At one node: conductance * (head - level, kept between floor and ceiling). A drain has a floor of zero,
# a losing stream one at its bed, and a well a ceiling: its full rate.
OUTLET = np.dtype(
    [
        ("node", "i8"),
        ("conductance", "f8"),
        ("level", "f8"),
        ("floor", "f8"),
        ("ceiling", "f8"),
        ("outflow", "f8"),
        ("branch", "i8"),  # -1 on the floor, 0 between, 1 at the ceiling
    ]
)
UNKNOWN_BRANCH = 0  # any may follow it


class Sheets(NamedTuple):
    """Flows over the whole area, by (sheet, node): conductance * max(head - level - shift, floor)."""

    conductance: Floats
    level: Floats
    shift: Floats  # one for each sheet
    floor: Floats  # one for each sheet


@parallel_kernel
def balance_nodes(
    system: Floats,
    width: int,
    sheets: Sheets,
    demand: tuple[Floats, ...],
    head: Floats,
    least_slope: float,
    available: Floats,
) -> None:
    """Set what is available to each node's column, and the equations for the gap with the column's demand."""
    east, south, diagonal, slope, imbalance = parts_of(system)
    conductances, levels, shifts, floors = sheets
    tangent_head, tangent_flux, tangent_slope = demand
    size = len(head)
    for band in prange(count_bands(size, width)):
        for node in nodes_in(band, size, width):
            available[node] = inflow((east, south, diagonal), head, node, width)
        for node in nodes_in(band, size, width):
            slope[node] = max(tangent_slope[node], least_slope)
        for sheet in range(len(shifts)):
            conductance, level, shift, floor = conductances[sheet], levels[sheet], shifts[sheet], floors[sheet]
            for node in nodes_in(band, size, width):
                above = head[node] - level[node] - shift
                available[node] -= conductance[node] * max(above, floor)
                slope[node] += conductance[node] * single(above > floor)
        for node in nodes_in(band, size, width):
            asked = tangent_flux[node] + tangent_slope[node] * (head[node] - tangent_head[node])
            imbalance[node] = available[node] - asked


@kernel
def add_outlets(outlets: Records, head: Floats, system: Floats, available: Floats) -> bool:
    """Take the outlets into the balance. False if one is not yet on the branch that its head asks for.

    An outlet changes by one branch at a time, or Newton's method would jump between floor and ceiling.
    """
    _, _, _, slope, imbalance = parts_of(system)
    settled = True
    for outlet in outlets:
        above = head[outlet.node] - outlet.level
        branch = -1 if above <= outlet.floor else int(above >= outlet.ceiling)
        leaps = outlet.branch * branch == -1 and outlet.floor < outlet.ceiling
        outlet.branch = 0 if leaps else branch
        settled &= outlet.branch == branch
        if outlet.branch == 0:
            slope[outlet.node] += outlet.conductance
        else:
            above = outlet.floor if outlet.branch < 0 else outlet.ceiling
        outlet.outflow = outlet.conductance * above
        available[outlet.node] -= outlet.outflow
        imbalance[outlet.node] -= outlet.outflow
    return settled


@kernel
def subtract_inflow(system: Floats, width: int, head: Floats, days: float, amounts: Floats) -> None:
    """Add what flows to the neighbours in so many days to the amounts."""
    east, south, diagonal, _, _ = parts_of(system)
    for node in range(unsigned(width + 1), unsigned(len(head) - width - 1)):
        amounts[node] -= days * inflow((east, south, diagonal), head, node, width)


def hold(nodes: Integers, equations: Equations) -> None:
    """Keep the heads of these nodes, whose imbalance is the boundary's to meet."""
    equations.slope.ravel()[nodes] = HELD
    equations.imbalance.ravel()[nodes] = 0


@parallel_kernel
def add_up_sheets(head: Floats, width: int, sheets: Sheets, days: float, amounts: Floats, head_days: Floats) -> None:
    """Add a step's outflow to the amounts of each sheet, and its heads to their sum."""
    conductances, levels, shifts, floors = sheets
    for band in prange(count_bands(len(head), width)):
        for node in nodes_in(band, len(head), width):
            head_days[node] += days * head[node]
        for sheet in range(len(shifts)):
            conductance, level, shift, floor = conductances[sheet], levels[sheet], shifts[sheet], floors[sheet]
            for node in nodes_in(band, len(head), width):
                amounts[sheet, node] += days * conductance[node] * max(head[node] - level[node] - shift, floor)
