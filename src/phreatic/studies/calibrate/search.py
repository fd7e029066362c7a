"""The search for the best fit: bounded least squares from several starts.

The objective may have several minima, and is flat where a parameter has no effect, such as the depth of a dry drain. So
the search has four stages:

1. Run the user's values, the middle of the bounds, and a Latin hypercube sample of the bounds (McKay et al. 1979).
2. Descend from the best of those with SciPy's trust-region least squares, then from the next best, until two descents
   agree or five are done.
3. Try each parameter that has no effect there over its whole range.
4. Refine the fit with Cauchy's loss, and estimate the scatter again until that settles.

A run that fails is passed over. The search can still miss a better fit elsewhere, so it records whether a second start
confirmed its result.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from phreatic.model.arrays import Floats
from phreatic.studies.calibrate.forward_model import ForwardModel
from phreatic.studies.calibrate.objective import Objective

SAMPLES_PER_PARAMETER = 3
MOST_STARTS = 5
MOST_STEPS = 40  # of one descent
MOST_RESCALINGS = 5
# A descent goes on while a step lowers the objective by this fraction.
ROUGH_TOLERANCE = 1e-2
FINE_TOLERANCE = 1e-4
SMALLEST_MOVE = 1e-4  # of a position
SAME_POSITION = 0.03  # of each parameter's range
SAME_COST = 0.02  # relative
SAME_SCATTER = 0.1  # relative
NO_EFFECT = 0.01  # m in any reading, over a parameter's whole range
PROBES = (0.0, 0.25, 0.5, 0.75, 1.0)  # where a parameter without effect is tried
SHIFT = 1.0  # is added to positions for SciPy, which sizes its first step and its tolerance by their length


class _KnownMinimum(Exception):
    """Ends a descent that has come to a minimum which an earlier one found."""


class Search:
    """Minimises the objective. Afterwards, `objective` has the final loss and scatter.

    A weak regularisation keeps a parameter that the heads say nothing of at its start: to move it over its whole range
    costs as much as one typical residual.
    """

    def __init__(self, model: ForwardModel, objective: Objective, start: Floats) -> None:
        self._model = model
        self._start = start
        self.objective = objective
        self.starts = 0  # the number of descents in stage 2
        self.is_confirmed = False  # whether a second start came to the same cost
        self.has_converged = True  # whether the last descent ended before its limit of steps

    def run(self) -> Floats | None:
        """Give the best position, or None if the model fails wherever it is tried."""
        starts = self._ranked_starts()
        if not starts:
            return None
        best = self._best_minimum(starts)
        best = self._probe_insensitive_parameters(best)
        return self._refine(best)

    def _ranked_starts(self) -> list[Floats]:
        """Give the start and positions all over the bounds, the best first. The best also sets the scatter."""
        self._model.label = "Scouting"
        count = len(self._start)
        sample = qmc.LatinHypercube(count, seed=0).random(SAMPLES_PER_PARAMETER * count + 2)
        positions = self._without_failures([self._start, np.full(count, 0.5), *sample])
        if positions:
            scaled = [self.objective.scaled_to(self._model.known_heads(position)) for position in positions]
            self.objective = min(scaled, key=lambda objective: objective.scatter)
        distinct = {position.tobytes(): position for position in positions}
        return sorted(distinct.values(), key=self._cost)

    def _best_minimum(self, starts: list[Floats]) -> Floats:
        """Descend from one start after the other, until the lowest cost has been found twice."""
        minima: list[Floats] = []
        for start in starts[:MOST_STARTS]:
            self.starts += 1
            self._model.label = f"Start {self.starts}"
            best_so_far = min(minima, key=self._cost, default=None)
            try:
                minima.append(self._descend(start, ROUGH_TOLERANCE, best_so_far))
            except _KnownMinimum:
                self.is_confirmed = True
            else:
                lowest, *others = sorted(map(self._cost, minima))
                self.is_confirmed = bool(others) and others[0] <= lowest * (1 + SAME_COST)
            if self.is_confirmed:
                break
        return min(minima, key=self._cost)

    def _probe_insensitive_parameters(self, position: Floats) -> Floats:
        """Try other values of parameters without effect. No derivative shows that a dry drain should lie deeper."""
        insensitive = np.flatnonzero(abs(self._model.jacobian(position)).max(axis=0) < NO_EFFECT)
        parameters = np.arange(len(position))
        probes = [np.where(parameters == index, value, position) for index in insensitive for value in PROBES]
        here = self._model.known_heads(position)
        # A probe that is no better may still lead down, once the other parameters follow.
        effective = [
            probe
            for probe in self._without_failures(probes)
            if abs(self._model.known_heads(probe) - here).max() > NO_EFFECT
        ]
        if not effective:
            return position
        other = self._descend(min(effective, key=self._cost), ROUGH_TOLERANCE)
        return min(position, other, key=self._cost)

    def _refine(self, position: Floats) -> Floats:
        """Change to Cauchy's loss, which has too many minima for the earlier stages, and let the scatter settle."""
        self._model.label = "Refining"
        self.objective = replace(self.objective, rejects_outliers=True).scaled_to(self._model.known_heads(position))
        for _ in range(MOST_RESCALINGS):
            position = self._descend(position, FINE_TOLERANCE)
            previous_scatter = self.objective.scatter
            self.objective = self.objective.scaled_to(self._model.known_heads(position))
            if abs(self.objective.scatter / previous_scatter - 1) < SAME_SCATTER:
                break
        return position

    def _descend(self, position: Floats, tolerance: float, known_minimum: Floats | None = None) -> Floats:
        """Give the local minimum below a position. SciPy gets a row for each reading, then one for each parameter."""
        objective = self.objective
        count = len(objective.weights)

        def residuals(shifted: Floats) -> Floats:
            heads = self._model.heads(shifted - SHIFT)
            # Infinite residuals make SciPy take a shorter step.
            of_heads = np.full(count, np.inf) if heads is None else objective.residuals(heads)
            return np.r_[of_heads, self._regularisation(shifted - SHIFT)]

        def jacobian(shifted: Floats) -> Floats:
            if known_minimum is not None and abs(shifted - SHIFT - known_minimum).max() < SAME_POSITION:
                raise _KnownMinimum
            of_heads = objective.without_offsets(self._model.jacobian(shifted - SHIFT), residuals(shifted)[:count])
            return np.vstack([of_heads, objective.scatter * np.eye(len(position))])

        def loss(squares: Floats) -> Floats:
            """Give the loss and its two derivatives. The second is negative for outliers, and is given as zero.

            That makes each step one of iteratively reweighted least squares.
            """
            sizes = np.sqrt(squares[:count])
            penalties = squares[count:]
            first_derivative = np.r_[objective.weights * objective.robust_weights(sizes), np.ones(len(penalties))]
            return np.array([np.r_[objective.losses(sizes), penalties], first_derivative, np.zeros(len(squares))])

        found = least_squares(
            residuals,
            position + SHIFT,
            jacobian,
            bounds=(SHIFT, SHIFT + 1),
            ftol=tolerance,
            xtol=SMALLEST_MOVE,
            gtol=1e-14,
            loss=loss,
            max_nfev=MOST_STEPS,
        )
        self.has_converged = found.status > 0
        return np.asarray(found.x - SHIFT)

    def _without_failures(self, positions: list[Floats]) -> list[Floats]:
        """Run these positions side by side, and give those at which the model has a solution."""
        results = self._model.heads_at_each(positions)
        return [position for position, heads in zip(positions, results, strict=True) if heads is not None]

    def _regularisation(self, position: Floats) -> Floats:
        """Give the residuals, in m, that draw each parameter towards its start."""
        return self.objective.scatter * (position - self._start)

    def _cost(self, position: Floats) -> float:
        """Give the objective with its regularisation, in m2."""
        residuals = self.objective.residuals(self._model.known_heads(position))
        regularisation = self._regularisation(position)
        return float(self.objective.losses(residuals).sum() + regularisation @ regularisation)
