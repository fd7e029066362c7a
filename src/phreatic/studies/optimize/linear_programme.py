"""The best rates if every constraint responded linearly to them, by SciPy's `linprog`.

With u the utilisations and q the rates, there are two programmes:

    the largest extraction    maximise sum(q), with u <= 1
    the least harm            minimise p, with u <= p for some constraints and u <= 1 for the others

In both, the rates stay within their bounds, and add up to the demand if there is one.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats, Mask

CONSTRAINTS_AT_A_TIME = 50
FEASIBILITY_TOLERANCE = 1e-6  # of a utilisation; above the solver's own tolerance
INFEASIBLE = 2  # linprog's status


@dataclass(frozen=True)
class Linearisation:
    """The utilisations that the full model gave at some rates, and their derivatives there."""

    rates: Floats  # m3/d
    utilisation: Floats
    jacobian: Floats  # the response matrix, on (constraint, well), in d/m3


@dataclass(frozen=True)
class LinearOptimum:
    """The solution of a linear programme."""

    rates: Floats
    peak: float  # p: the largest utilisation among the constraints that were minimised
    # For each constraint, the m3/d that is gained if its utilisation may be 1 higher. It is 0 unless it binds.
    shadow_prices: Floats


def solve_linear(
    linear: Linearisation, lower: Floats, upper: Floats, minimised: Mask, demand: float | None
) -> LinearOptimum | None:
    """Minimise the largest utilisation of the constraints in `minimised` or, if there are none, maximise the total.

    The other constraints must hold, and the result is None if they cannot. There may be a million constraints, of which
    few matter. So they are added only as a solution violates them, which is called constraint generation.
    """
    scale = float(np.abs(upper).max()) or 1.0  # so that the solver sees rates near one
    scaled_demand = demand / scale if demand else None
    at_zero_rates = linear.utilisation - linear.jacobian @ linear.rates
    included = np.flatnonzero(minimised)[:1]
    while True:
        matrix = np.column_stack([linear.jacobian[included] * scale, -1.0 * minimised[included]])
        right_side = np.where(minimised[included], 0, 1) - at_zero_rates[included].astype(float)
        solution = _linprog(matrix, right_side, lower / scale, upper / scale, scaled_demand)
        if solution is None:
            return None
        rates = np.clip(solution.x[:-1] * scale, lower, upper)
        peak = float(solution.x[-1])
        excess = at_zero_rates + linear.jacobian @ rates - np.where(minimised, peak, 1)
        excess[included] = 0
        violated = np.flatnonzero(excess > FEASIBILITY_TOLERANCE)
        if not len(violated):
            break
        worst = violated[np.argsort(excess[violated])[-CONSTRAINTS_AT_A_TIME:]]
        included = np.append(included, worst)

    # The dual values are in the objective's unit. That of the demand converts them to water.
    duals = np.zeros(len(minimised))
    duals[included] = -solution.ineqlin.marginals
    price_of_water = solution.eqlin.marginals[0] if demand else 1.0
    return LinearOptimum(rates, peak, duals * (scale / price_of_water if price_of_water > 0 else 0))


def _linprog(matrix: Floats, right_side: Floats, lower: Floats, upper: Floats, demand: float | None) -> Any:
    """Give SciPy's result, or None if there is no feasible point. The unknowns are the rates, followed by p."""
    total_rate = np.append(np.ones(len(lower)), 0)
    peak = 1 - total_rate
    minimises_peak = matrix[:, -1].any()
    solution = linprog(
        peak if minimises_peak else -total_rate,
        A_ub=matrix,
        b_ub=right_side,
        A_eq=[total_rate] if demand else None,
        b_eq=[demand] if demand else None,
        bounds=[*zip(lower, upper, strict=True), (None, None) if minimises_peak else (1, 1)],
    )
    if solution.status == INFEASIBLE:
        return None
    if not solution.success:
        raise NoSolutionError(f"The linear programme for the rates failed: {solution.message}")
    return solution
