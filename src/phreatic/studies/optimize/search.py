"""The search for the best rates, by successive linear programming.

With u the utilisations and q the rates, there are two programmes:

    the largest extraction    maximise sum(q), with u <= 1
    the least harm            minimise p, with u <= p for some constraints and u <= 1 for the others

In both, the rates stay within their bounds, and add up to the demand if there is one.

Drawdown is nearly linear in the rates, but not quite: drains fall dry and crops lose their capillary rise. So:

1. One run of the full model for each well gives the Jacobian, or response matrix, of all constraints.
2. A linear programme finds the best rates within the trust region around the present ones.
3. The full model runs those rates. Broyden's (1965) update corrects the Jacobian with the result. If the prediction was
   poor, the Jacobian is taken anew, and the trust region may shrink.

Steps 2 and 3 repeat until the model keeps every limit within 0.2 %, and a new Jacobian promises under 0.2 % more. The
optimum is a local one: where harm levels off, quite another split may give more.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats, Mask

CONSTRAINTS_AT_A_TIME = 50
FEASIBILITY_TOLERANCE = 1e-6  # of a utilisation; above the solver's own tolerance
INFEASIBLE = 2  # linprog's status

TOLERANCE = 0.002  # of a limit, and of what another iteration may still gain
# A finite difference aims at this change of utilisation: far above the noise of the heads, and yet local.
WANTED_CHANGE = 0.05
LARGEST_INCREMENT = 0.25  # of a well's range of rates
FAIR_ERROR = 0.05  # of the largest utilisation; a Jacobian that predicts it worse is taken anew
MOST_UPDATES = 4  # of one Jacobian, since a new one costs a run for each well
BACKTRACK = 0.7  # the largest fraction of the rates above their lower bounds that is left after backtracking
MOST_ITERATIONS = 60
DECIMALS = 4  # rates are tried as they are written, so that a run of the written ones gives the same

# Runs the full model for several sets of rates, and gives for each the utilisation of all constraints.
FullModel = Callable[[Sequence[Floats]], list[Floats]]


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


@dataclass(frozen=True)
class PumpingProblem:
    """What is asked of the rates, in m3/d. Without a demand, their sum is made as large as the limits allow."""

    lower: Floats
    upper: Floats
    is_limit: Mask  # the constraints of the user's limits; the others keep wells from being throttled
    demand: float | None


@dataclass(frozen=True)
class RateIterate:
    """Rates that the full model has run, with the solution of the linear programme around them."""

    rates: Floats
    utilisation: Floats
    linear_optimum: LinearOptimum
    has_converged: bool

    @property
    def is_feasible(self) -> bool:
        """Whether all constraints hold, within the tolerance."""
        return bool(self.utilisation.max() <= 1 + TOLERANCE)


def search(model: FullModel, problem: PumpingProblem, lowest_utilisation: Floats) -> RateIterate:
    """Find the best rates, starting from the lowest ones, whose utilisation is given.

    If the search does not converge, the result is the best iterate so far. If no rates are feasible, it is the iterate
    that comes nearest.
    """
    ranges = problem.upper - problem.lower
    linear = _linearise(model, problem, problem.lower, lowest_utilisation, ranges)
    updates = 0  # since the Jacobian was taken
    trust_radius = float(ranges.max())  # the m3/d by which a rate may move
    previous_move = np.zeros(len(ranges))
    best = None
    for iteration in range(MOST_ITERATIONS):
        optimum, minimised = _solve_within(trust_radius, problem, linear)
        if updates and _has_converged(linear, optimum, minimised):  # only a new Jacobian can confirm that
            linear = _linearise_anew(model, problem, linear)
            updates = 0
            optimum, minimised = _solve_within(trust_radius, problem, linear)

        must_backtrack = problem.demand is None and minimised.any() and lowest_utilisation.max() < 1
        # The start is no candidate: its Jacobian spans the wells' whole range, and the lowest rates meet no demand.
        if iteration and not must_backtrack:
            current = RateIterate(linear.rates, linear.utilisation, optimum, _has_converged(linear, optimum, minimised))
            if current.has_converged:
                return current
            best = min(best or current, current, key=lambda iterate: _merit(problem, iterate))

        rates = _backtrack(problem, linear, lowest_utilisation) if must_backtrack else optimum.rates
        rates = np.clip(rates.round(DECIMALS), problem.lower, problem.upper)
        move = rates - linear.rates
        [utilisation] = model([rates])
        linear, error = _broyden_update(linear, rates, utilisation)
        updates += 1
        trust_radius = _next_trust_radius(trust_radius, move, previous_move, error)
        previous_move = move
        if error > FAIR_ERROR or updates == MOST_UPDATES:
            linear = _linearise_anew(model, problem, linear)
            updates = 0
    return best or RateIterate(problem.lower, lowest_utilisation, optimum, has_converged=False)


def _linearise(
    model: FullModel, problem: PumpingProblem, rates: Floats, utilisation: Floats, increments: Floats
) -> Linearisation:
    """Take the Jacobian by finite differences. They go downward if they can, as less water never throttles a well."""
    changes = np.where(rates - increments >= problem.lower, -increments, increments)
    free_wells = np.flatnonzero(changes)
    results = model(list(rates + np.diag(changes)[free_wells]))
    jacobian = np.zeros((len(utilisation), len(rates)))
    for well, changed in zip(free_wells, results, strict=True):
        jacobian[:, well] = (changed - utilisation) / changes[well]
    return Linearisation(rates, utilisation, jacobian)


def _linearise_anew(model: FullModel, problem: PumpingProblem, old: Linearisation) -> Linearisation:
    """Take a new Jacobian at the same rates. The old one tells how large the increments should be."""
    largest = LARGEST_INCREMENT * (problem.upper - problem.lower)
    steepest = np.abs(old.jacobian).max(axis=0)
    wanted = np.divide(WANTED_CHANGE, steepest, out=largest.copy(), where=steepest > 0)
    return _linearise(model, problem, old.rates, old.utilisation, np.minimum(largest, wanted))


def _broyden_update(old: Linearisation, rates: Floats, utilisation: Floats) -> tuple[Linearisation, float]:
    """Move to new rates, with the least change to the Jacobian that reproduces the move.

    Also give the relative error with which the old Jacobian predicted the largest utilisation.
    """
    move = rates - old.rates
    predicted = old.utilisation + old.jacobian @ move
    jacobian = old.jacobian + np.outer(utilisation - predicted, move / (move @ move or 1))
    error = abs(utilisation.max() / max(predicted.max(), WANTED_CHANGE) - 1)
    return Linearisation(rates, utilisation, jacobian), float(error)


def _solve_within(trust_radius: float, problem: PumpingProblem, linear: Linearisation) -> tuple[LinearOptimum, Mask]:
    """Solve the linear programme in the trust region, and tell which constraints' utilisation it minimised.

    With a demand those are the user's limits, and without one there are none. If that programme is infeasible, all
    constraints are minimised, which comes as near to feasible as can be.
    """
    lower = np.maximum(problem.lower, linear.rates - trust_radius)
    upper = np.minimum(problem.upper, linear.rates + trust_radius)
    as_asked = problem.is_limit & (problem.demand is not None)
    for minimised in (as_asked, np.ones_like(problem.is_limit)):
        optimum = solve_linear(linear, lower, upper, minimised, problem.demand)
        if optimum:
            return optimum, minimised
    raise AssertionError("a peak above all utilisations is always feasible")


def _backtrack(problem: PumpingProblem, linear: Linearisation, lowest_utilisation: Floats) -> Floats:
    """Give rates on the way back to the lowest ones, which are feasible.

    Where harm levels off, the Jacobian sees no way back within the limits. Interpolation towards the lowest rates does.
    """
    violated = linear.utilisation > 1
    fractions = (1 - lowest_utilisation[violated]) / (linear.utilisation - lowest_utilisation)[violated]
    return np.asarray(problem.lower + np.min(fractions, initial=BACKTRACK) * (linear.rates - problem.lower))


def _next_trust_radius(radius: float, move: Floats, previous_move: Floats, error: float) -> float:
    """Halve the radius when the search turns back after a poor prediction, and let it grow after a fair one."""
    if error > TOLERANCE and move @ previous_move < 0:
        return min(radius, float(np.abs([move, previous_move]).max())) / 2
    if error < FAIR_ERROR:
        return max(radius, 2 * float(np.abs(move).max()))
    return radius


def _has_converged(linear: Linearisation, optimum: LinearOptimum, minimised: Mask) -> bool:
    """Tell whether the present rates keep the constraints that must hold, and the programme promises no real gain."""
    if linear.utilisation[~minimised].max(initial=0) > 1 + TOLERANCE:
        return False
    if not minimised.any():
        return bool(optimum.rates.sum() - linear.rates.sum() <= TOLERANCE * optimum.rates.sum())
    peak = linear.utilisation[minimised].max()
    may_become_feasible = optimum.peak <= 1 < peak - TOLERANCE
    return bool(peak - optimum.peak <= TOLERANCE * max(abs(peak), WANTED_CHANGE) and not may_become_feasible)


def _merit(problem: PumpingProblem, iterate: RateIterate) -> tuple[bool, float]:
    """Give a key that sorts the best iterate first. Any feasible one comes before those that are not."""
    if not iterate.is_feasible:
        return True, iterate.utilisation.max()
    if problem.demand:
        return False, iterate.utilisation[problem.is_limit].max()
    return False, -iterate.rates.sum()
