"""Newton's method for one step, or for a steady state."""

import numpy as np

from phreatic.basin.solver.cells import move
from phreatic.basin.solver.equations import Balance, Equations, Step
from phreatic.model.arrays import Floats

MOST_ITERATIONS = 25
# Saturated soil without storage or a held boundary has a singular matrix. This share of the diagonal prevents that.
STIFFENING = 1e-12
FREE_ITERATIONS = 8  # before the residuals must fall: a wetting front often raises them on its way
LINEAR_TOLERANCE = 1e-3


class Newton:
    """Solves a basin's equations, and counts its iterations."""

    def __init__(self, equations: Equations, iterations: int = 0) -> None:
        self.equations, self.iterations = equations, iterations

    def solve(self, step: Step, head: Floats, most_iterations: int = MOST_ITERATIONS) -> Balance:
        """The last iterate, which is a solution if its misfit is 1 or less."""
        balance = self.equations.evaluate(step, head)
        norms = [balance.norm]
        for _ in range(most_iterations):
            if balance.misfit <= 1 or (change := self._direction(balance)) is None:
                break
            self.iterations += 1
            balance = self._search(balance, change, max(norms[-2:]) if len(norms) > FREE_ITERATIONS else np.inf)
            norms.append(balance.norm)
        return balance

    def _direction(self, balance: Balance) -> Floats | None:
        state = balance.state
        diagonal = state["diagonal"] + STIFFENING * self.equations.mesh.cells["conductance"] * state["conductivity"]
        change = self.equations.solver.solve(diagonal, balance.couplings, -state["residual"], LINEAR_TOLERANCE)
        return change if change is not None and np.isfinite(change).all() else None

    def _search(self, balance: Balance, change: Floats, ceiling: float) -> Balance:
        """Shorten the change until the residuals' norm is under a ceiling, which breaks cycles around a kink."""
        mesh, head = self.equations.mesh, np.empty_like(change)
        for share in (1.0, 0.5, 0.15, 0.02):
            move(mesh.tables, mesh.cells, balance.state, share * change, balance.step.per_day, head)
            trial = self.equations.evaluate(balance.step, head)
            if trial.norm <= 0.99 * ceiling:
                break
        return trial
