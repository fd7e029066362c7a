"""Flows that leave the aquifer at its nodes, and the water balance of each node. All in m/d, positive out."""

from typing import NamedTuple

import numpy as np
from numba import prange

from phreatic.aquifer.elements import inflow
from phreatic.aquifer.equations import HELD, Equations
from phreatic.arrays import Floats, Integers, Records
from phreatic.compiled import kernel, parallel_kernel, signed, single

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
    """Flows over the whole area, by (sheet, row, column): conductance * max(head - level - shift, floor)."""

    conductance: Floats
    level: Floats
    shift: Floats  # one for each sheet
    floor: Floats  # one for each sheet


@parallel_kernel
def balance_nodes(
    equations: tuple[Floats, ...],
    sheets: Sheets,
    demand: tuple[Floats, Floats, Floats],
    head: Floats,
    least_slope: float,
    available: Floats,
) -> None:
    """Set what is available to each node's column, and the equations for the gap with the column's demand."""
    east, south, diagonal, slope, imbalance = equations
    conductance, level, shift, floor = sheets
    tangent_head, tangent_flux, tangent_slope = demand
    rows, columns = head.shape
    for unsigned_row in prange(1, rows - 1):
        row = signed(unsigned_row)
        for column in range(1, columns - 1):
            available[row, column] = inflow((east, south, diagonal), head, row, column)
        for column in range(1, columns - 1):
            slope[row, column] = max(tangent_slope[row, column], least_slope)
        for sheet in range(len(shift)):
            sheet_shift, sheet_floor = shift[sheet], floor[sheet]
            for column in range(1, columns - 1):
                above = head[row, column] - level[sheet, row, column] - sheet_shift
                available[row, column] -= conductance[sheet, row, column] * max(above, sheet_floor)
                slope[row, column] += conductance[sheet, row, column] * single(above > sheet_floor)
        for column in range(1, columns - 1):
            moved = head[row, column] - tangent_head[row, column]
            asked = tangent_flux[row, column] + tangent_slope[row, column] * moved
            imbalance[row, column] = available[row, column] - asked


@kernel
def add_outlets(outlets: Records, head: Floats, equations: Equations, available: Floats) -> bool:
    """Take the outlets into the balance. False if one is not yet on the branch that its head asks for.

    An outlet changes by one branch at a time, or Newton's method would jump between floor and ceiling.
    """
    heads, slope, imbalance = head.flat, equations.slope.flat, equations.imbalance.flat
    left = available.flat
    settled = True
    for outlet in outlets:
        above = heads[outlet.node] - outlet.level
        branch = -1 if above <= outlet.floor else int(above >= outlet.ceiling)
        leaps = outlet.branch * branch == -1 and outlet.floor < outlet.ceiling
        outlet.branch = 0 if leaps else branch
        settled &= outlet.branch == branch
        if outlet.branch == 0:
            slope[outlet.node] += outlet.conductance
        else:
            above = outlet.floor if outlet.branch < 0 else outlet.ceiling
        outlet.outflow = outlet.conductance * above
        left[outlet.node] -= outlet.outflow
        imbalance[outlet.node] -= outlet.outflow
    return settled


def hold(nodes: Integers, equations: Equations) -> None:
    """Keep the heads of these nodes, whose imbalance is the boundary's to meet."""
    equations.slope.ravel()[nodes] = HELD
    equations.imbalance.ravel()[nodes] = 0


@parallel_kernel
def add_up_sheets(head: Floats, sheets: Sheets, days: float, amounts: Floats, head_days: Floats) -> None:
    """Add a step's outflow to the amounts of each sheet, and its heads to their sum."""
    conductance, level, shift, floor = sheets
    for row in prange(head.shape[0]):
        for column in range(head.shape[1]):
            head_days[row, column] += days * head[row, column]
        for sheet in range(len(shift)):
            sheet_shift, sheet_floor = shift[sheet], floor[sheet]
            for column in range(head.shape[1]):
                above = head[row, column] - level[sheet, row, column] - sheet_shift
                amounts[sheet, row, column] += days * conductance[sheet, row, column] * max(above, sheet_floor)
