"""Successive linear programming: linearise the full model, solve, and repeat until the model agrees."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog

from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats, Mask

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


TOLERANCE = 0.002  # of a limit, and of what another round may still gain
PROBE = 0.05  # of a limit: far above the noise of the heads, and small enough to be local
WIDEST_PROBE = 0.25  # of a well's range
FAIR_ERROR = 0.05  # of the largest share; slopes that predict it worse are taken anew
LEAST_RETREAT = 0.7  # what is left of the rates, at most, after a retreat
MOVES_PER_SLOPES = 4
MOST_ROUNDS = 60
DECIMALS = 4  # rates are tried as they are written, so that a run of the written ones gives the same

Model = Callable[[Sequence[Floats]], list[Floats]]  # the shares of all rows, for each set of rates


@dataclass(frozen=True)
class Problem:
    lower: Floats
    upper: Floats
    harms: Mask  # the rows that are the user's limits; the others keep wells from being throttled
    demand: float | None


@dataclass(frozen=True)
class Outcome:
    """Rates that the full model has run, with the plan that was made from there."""

    rates: Floats
    shares: Floats
    plan: Plan
    settled: bool

    @property
    def is_allowed(self) -> bool:
        return bool(self.shares.max() <= 1 + TOLERANCE)


def search(model: Model, problem: Problem, shares: Floats) -> Outcome:
    """From the lowest rates, which have these shares. If the rounds run out, the best of them is the outcome.

    New slopes cost a run for each well, so they serve for several moves while they predict well.
    """
    span = problem.upper - problem.lower
    responses, age = _linearised(model, problem, problem.lower, shares, span), 0
    reach, last_move, best = float(span.max()), np.zeros(len(span)), None
    for rounds in range(MOST_ROUNDS):
        plan, low = _plan(problem, responses, reach)
        if age and _has_settled(responses, plan, low):  # only new slopes can confirm that
            responses, age = _renewed(model, problem, responses), 0
            plan, low = _plan(problem, responses, reach)
        retreats = problem.demand is None and low.any() and shares.max() < 1
        if rounds and not retreats:  # the first slopes span the wells' whole range, and the lowest rates meet no demand
            outcome = Outcome(responses.rates, responses.shares, plan, _has_settled(responses, plan, low))
            if outcome.settled:
                return outcome
            best = min(best or outcome, outcome, key=lambda one: _rank(problem, one))
        rates = _retreat(problem, responses, shares) if retreats else plan.rates
        rates = np.clip(rates.round(DECIMALS), problem.lower, problem.upper)
        move = rates - responses.rates
        responses, error = _moved(responses, rates, *model([rates]))
        reach, last_move, age = _next_reach(reach, move, last_move, error), move, age + 1
        if error > FAIR_ERROR or age == MOVES_PER_SLOPES:
            responses, age = _renewed(model, problem, responses), 0
    return best or Outcome(problem.lower, shares, plan, settled=False)


def _retreat(problem: Problem, responses: Responses, lowest_shares: Floats) -> Floats:
    """Where harm levels off, its slopes see no way back within the limits. Toward the lowest rates there is one."""
    broken = responses.shares > 1
    part = np.min((1 - lowest_shares[broken]) / (responses.shares - lowest_shares)[broken], initial=LEAST_RETREAT)
    return np.asarray(problem.lower + part * (responses.rates - problem.lower))


def _moved(before: Responses, rates: Floats, shares: Floats) -> tuple[Responses, float]:
    """With slopes that fit the move (Broyden's update), and by how much the largest share was mispredicted."""
    move = rates - before.rates
    expected = before.shares + before.slopes @ move
    slopes = before.slopes + np.outer(shares - expected, move / (move @ move or 1))
    return Responses(rates, shares, slopes), float(abs(shares.max() / max(expected.max(), PROBE) - 1))


def _next_reach(reach: float, move: Floats, last_move: Floats, error: float) -> float:
    """The m3/d by which a rate may move: less after turning back from a poor prediction, more after a fair one."""
    if error > TOLERANCE and move @ last_move < 0:
        return min(reach, float(np.abs([move, last_move]).max())) / 2
    return max(reach, 2 * float(np.abs(move).max())) if error < FAIR_ERROR else reach


def _renewed(model: Model, problem: Problem, old: Responses) -> Responses:
    widest, steepest = WIDEST_PROBE * (problem.upper - problem.lower), np.abs(old.slopes).max(axis=0)
    probes = np.minimum(widest, np.divide(PROBE, steepest, out=widest.copy(), where=steepest > 0))
    return _linearised(model, problem, old.rates, old.shares, probes)


def _linearised(model: Model, problem: Problem, rates: Floats, shares: Floats, probes: Floats) -> Responses:
    """One more run for each well. Downward where there is room, since less water never throttles a well."""
    changes = np.where(rates - probes >= problem.lower, -probes, probes)
    free, slopes = np.flatnonzero(changes), np.zeros((len(shares), len(rates)))
    for well, changed in zip(free, model(list(rates + np.diag(changes)[free])), strict=True):
        slopes[:, well] = (changed - shares) / changes[well]
    return Responses(rates, shares, slopes)


def _plan(problem: Problem, responses: Responses, reach: float) -> tuple[Plan, Mask]:
    """With the rows that it keeps low. Where the limits are out of reach, it comes as near as it can."""
    lower = np.maximum(problem.lower, responses.rates - reach)
    upper = np.minimum(problem.upper, responses.rates + reach)
    for low in (problem.harms & (problem.demand is not None), np.ones_like(problem.harms)):
        if plan := best_plan(responses, lower, upper, low, problem.demand):
            return plan, low
    raise AssertionError("a level above all shares is always possible")


def _has_settled(responses: Responses, plan: Plan, low: Mask) -> bool:
    shares = responses.shares
    if shares[~low].max(initial=0) > 1 + TOLERANCE:
        return False
    if not low.any():
        return bool(plan.rates.sum() - responses.rates.sum() <= TOLERANCE * plan.rates.sum())
    level = shares[low].max()
    may_yet_fit = plan.level <= 1 < level - TOLERANCE
    return bool(level - plan.level <= TOLERANCE * max(abs(level), PROBE) and not may_yet_fit)


def _rank(problem: Problem, outcome: Outcome) -> tuple[bool, float]:
    """The lower, the better."""
    if not outcome.is_allowed:
        return True, outcome.shares.max()
    return False, outcome.shares[problem.harms].max() if problem.demand else -outcome.rates.sum()
