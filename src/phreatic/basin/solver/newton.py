"""Newton's method for the pressure heads at the end of one step, or in a steady state."""

import numpy as np

from phreatic.basin.solver.cells import update_heads
from phreatic.basin.solver.equations import BasinEquations, Iterate, StepTerms
from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats

MAX_ITERATIONS = 25
# Saturated soil without storage or a specified head has a singular matrix. This share of the diagonal prevents that.
REGULARISATION = 1e-12
FREE_ITERATIONS = 8  # before the residuals must fall: a wetting front often raises them on its way
LINEAR_TOLERANCE = 1e-3
LINE_SEARCH_SHARES = (1.0, 0.5, 0.15, 0.02)  # of Newton's change, tried in turn

# The pseudo-time steps towards a steady state, in days.
FIRST_PSEUDO_STEP = 1e-2
NEARLY_STEADY_STEP = 1e3  # while steps are shorter, a basin is seldom near its steady state
MIN_PSEUDO_STEP = 1e-12
MAX_PSEUDO_STEP = 1e14
MAX_PSEUDO_STEPS = 2000
EASY_ITERATIONS = 10  # after a step that took fewer, the next is much longer


class BasinNewton:
    """Solves a basin's equations by Newton's method, and counts its iterations over all solutions."""

    def __init__(self, equations: BasinEquations) -> None:
        self.equations = equations
        self.iterations = 0

    def solve(self, terms: StepTerms, head: Floats, max_iterations: int = MAX_ITERATIONS) -> Iterate:
        """Iterate from a first guess of the pressure heads, and return the last iterate, which may be no solution."""
        iterate = self.equations.evaluate(terms, head)
        norms = [iterate.norm]
        for _ in range(max_iterations):
            if iterate.is_solution:
                break
            change = self._head_change(iterate)
            if change is None:
                break
            self.iterations += 1
            ceiling = max(norms[-2:]) if len(norms) > FREE_ITERATIONS else np.inf
            iterate = self._line_search(iterate, change, ceiling)
            norms.append(iterate.norm)
        return iterate

    def solve_steady_state(self, head: Floats, scale: Floats, values: Floats) -> Iterate:
        """Return the steady state under the stresses' values, from a guess of the heads and at fixed hysteresis scales.

        Newton's method is tried first. While that fails, ever longer time steps bring the basin nearer; their accuracy
        does not matter (pseudo-transient continuation). Raises `NoSolutionError` if that fails too.
        """
        reached = trial = self.equations.evaluate_start(head, scale, values)
        length = FIRST_PSEUDO_STEP
        try_steady_from = 0.0
        for _ in range(MAX_PSEUDO_STEPS):
            water = reached.states["water"].copy()
            ponds = reached.patch_flows["pond"].copy()
            steady = StepTerms(reached.states, water, ponds, 0.0, values, may_scan=False)
            if length >= try_steady_from:
                trial = self.solve(steady, reached.head, 2 * MAX_ITERATIONS)
                if trial.is_solution:
                    return trial
                try_steady_from = max(100 * length, NEARLY_STEADY_STEP)
            before = self.iterations
            trial = self.solve(steady._replace(per_day=1 / length), reached.head)
            if trial.is_solution:
                reached = trial
                length *= 5 if self.iterations - before < EASY_ITERATIONS else 1.5
            else:
                length /= 4
            if not MIN_PSEUDO_STEP < length < MAX_PSEUDO_STEP:
                break
        raise NoSolutionError(
            f"No steady state was found; the balance fails most at {self.equations.mesh.describe(trial.worst_cell)}. "
            "Check that the water that enters can leave and that the water that leaves is replaced, "
            "or run the basin through time."
        )

    def _head_change(self, iterate: Iterate) -> Floats | None:
        """Return the change of the heads that closes the linearised balances, or None if there is none."""
        states = iterate.states
        shape_factor = self.equations.mesh.cells["shape_factor"]
        diagonal = states["diagonal"] + REGULARISATION * shape_factor * states["conductivity"]
        solver = self.equations.linear_solver
        change = solver.solve(diagonal, iterate.off_diagonals, -states["residual"], LINEAR_TOLERANCE)
        return change if change is not None and np.isfinite(change).all() else None

    def _line_search(self, iterate: Iterate, change: Floats, ceiling: float) -> Iterate:
        """Shorten the change until the residuals' norm is under a ceiling, which breaks cycles around a kink."""
        mesh = self.equations.mesh
        head = np.empty_like(change)
        for share in LINE_SEARCH_SHARES:
            update_heads(mesh.tables, mesh.cells, iterate.states, share * change, iterate.terms.per_day, head)
            trial = self.equations.evaluate(iterate.terms, head)
            if trial.norm <= 0.99 * ceiling:
                break
        return trial
