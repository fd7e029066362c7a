"""The linear programme of one round: the best rates if every share were linear in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from phreatic.arrays import Floats, Mask
from phreatic.errors import NoSolutionError

ROWS_AT_A_TIME = 50
SLACK = 1e-6  # of a limit; above the solver's own tolerance
_INFEASIBLE = 2  # linprog's status


@dataclass(frozen=True)
class Responses:
    """The shares of the limits at some rates, and their slopes by (row, well)."""

    rates: Floats
    shares: Floats
    slopes: Floats


@dataclass(frozen=True)
class Plan:
    rates: Floats
    level: float  # the largest share among the rows that were to be kept low
    worth: Floats  # for each row: the m3/d that raising it by a whole share would gain; 0 unless it binds


def best_plan(responses: Responses, lower: Floats, upper: Floats, low: Mask, demand: float | None) -> Plan | None:
    """Make the largest share of the rows `low` least or, without such rows, the total largest.

    The other rows stay within their limits; None if they cannot. Of the many rows few matter, so
    they are added only as they are broken.
    """
    scale = float(np.abs(upper).max()) or 1.0  # so that the solver sees numbers near one
    at_zero = responses.shares - responses.slopes @ responses.rates
    rows = np.flatnonzero(low)[:1]
    while True:
        matrix = np.column_stack([responses.slopes[rows] * scale, -1.0 * low[rows]])
        solution = _solve(matrix, ~low[rows] - at_zero[rows], lower / scale, upper / scale, demand and demand / scale)
        if solution is None:
            return None
        rates, level = np.clip(solution.x[:-1] * scale, lower, upper), float(solution.x[-1])
        excess = at_zero + responses.slopes @ rates - np.where(low, level, 1)
        excess[rows] = 0
        broken = np.flatnonzero(excess > SLACK)
        if not len(broken):
            break
        rows = np.append(rows, broken[np.argsort(excess[broken])[-ROWS_AT_A_TIME:]])
    weights = np.zeros(len(low))
    weights[rows] = -solution.ineqlin.marginals
    price = solution.eqlin.marginals[0] if demand else 1.0  # of more water, in the objective's unit
    return Plan(rates, level, weights * (scale / price if price > 0 else 0))


def _solve(matrix: Floats, room: Floats, lower: Floats, upper: Floats, demand: float | None) -> Any:
    """The unknowns are the rates, and last the level of the rows that have one."""
    total, has_level = np.append(np.ones(len(lower)), 0), matrix[:, -1].any()
    solution = linprog(
        1 - total if has_level else -total,
        matrix,
        room,
        *(([total], [demand]) if demand else (None, None)),
        bounds=[*zip(lower, upper, strict=True), (None, None) if has_level else (1, 1)],
    )
    if solution.status == _INFEASIBLE:
        return None
    if not solution.success:
        raise NoSolutionError(f"The linear programme for the rates failed: {solution.message}")
    return solution
