"""The position of least misfit: scipy's bounded least squares, from several starts.

A *position* has a share for each parameter, from 0 at its lower bound to 1 at its upper, along its scale.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from phreatic.model.arrays import Floats
from phreatic.studies.calibrate.readings import Misfit

# Differences must stand well clear of the solver's millimetre, and yet pass few of the model's kinks.
WANTED_CHANGE = 0.02  # m, in the reading that changes most
FIRST_STEP, SMALLEST_STEP, LARGEST_STEP = 0.02, 0.001, 0.1  # shares
CANCELLING = 0.1  # parameters cancel each other if together they change the heads by less than this share of one alone

# Runs positions side by side, under a label. Gives the heads at the readings, or None where a run failed.
Simulate = Callable[[Sequence[Floats], str], list[Floats | None]]


class Response:
    def __init__(self, simulate: Simulate, size: int) -> None:
        self._simulate, self.label = simulate, "Calibrating"
        self._steps = np.full(size, FIRST_STEP)
        self._latest: tuple[Floats, Floats] | None = None  # a position and its slopes
        self._known: dict[bytes, Floats | None] = {}

    def heads(self, position: Floats) -> Floats | None:
        return self.each([position])[0]

    def each(self, positions: Sequence[Floats]) -> list[Floats | None]:
        new = {key: position for position in positions if (key := _key(position)) not in self._known}
        self._known.update(zip(new, self._simulate(list(new.values()), self.label), strict=True))
        return [self._known[_key(position)] for position in positions]

    def slopes(self, position: Floats) -> Floats:
        """The Jacobian, in m for a whole range. It serves again within the steps over which it was taken."""
        if self._latest is None or (abs(position - self._latest[0]) > self._steps).any():
            steps = np.where(position + self._steps > 1, -self._steps, self._steps)
            slopes = self._one_sided(position, steps)
            if (failed := np.isnan(slopes[0])).any():
                slopes[:, failed] = self._one_sided(position, -steps * failed)[:, failed]
            self._latest = position.copy(), np.nan_to_num(slopes)
            largest = np.maximum(abs(self._latest[1]).max(axis=0), WANTED_CHANGE / LARGEST_STEP)
            self._steps = np.maximum(WANTED_CHANGE / largest, SMALLEST_STEP)
        return self._latest[1]

    def exact_slopes(self, position: Floats) -> Floats:
        """By central differences. At a bound, or beside a run that fails, only the other side counts."""
        sides = np.array([self._one_sided(position, sign * self._steps) for sign in (1, -1)])
        slopes = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
        return self._along_ridges(position, slopes)

    def _along_ridges(self, position: Floats, slopes: Floats) -> Floats:
        """Where slopes cancel, what is left is mostly their own error, and would pass for knowledge. So such a
        direction gets a long difference of its own, which corrects the slopes as in Broyden's method."""
        sizes = np.linalg.norm(slopes, axis=0)
        if not (felt := sizes > 0).any():
            return slopes
        _, strengths, directions = np.linalg.svd(slopes[:, felt] / sizes[felt], full_matrices=False)
        for direction in directions[strengths < CANCELLING]:
            move = np.zeros(len(position))
            move[felt] = direction / sizes[felt]
            move /= max(abs(move).max() / LARGEST_STEP, abs(slopes @ move).max() / WANTED_CHANGE)
            middle = position.clip(abs(move), 1 - abs(move))
            ahead, behind = self.each([middle + move, middle - move])
            if ahead is not None and behind is not None:
                gauge = move * sizes**2 / np.sum((move * sizes) ** 2)
                slopes = slopes + np.outer((ahead - behind) / 2 - slopes @ move, gauge)
        return slopes

    def _one_sided(self, position: Floats, steps: Floats) -> Floats:
        """NaN for a step that is 0, leaves the bounds or fails."""
        here = self.heads(position)
        assert here is not None
        slopes = np.full((len(here), len(steps)), np.nan)
        possible = np.flatnonzero((steps != 0) & (position + steps >= 0) & (position + steps <= 1))
        for index, heads in zip(possible, self.each(list(position + np.diag(steps)[possible])), strict=True):
            if heads is not None:
                slopes[:, index] = (heads - here) / steps[index]
        return slopes


def _key(position: Floats) -> bytes:
    """Positions that differ only by rounding are the same."""
    return (position.round(8) + 0.0).tobytes()


SCOUTS_PER_PARAMETER = 3
MOST_STARTS = 5
MOST_STEPS = 40  # of one descent
MOST_RESCALINGS = 5
ROUGH, FINE = 1e-2, 1e-4  # the share of the misfit that a step must gain for the descent to go on
SMALLEST_MOVE = 1e-4  # of a position
SAME_PLACE = 0.03  # of each parameter's range
SAME_MISFIT, SAME_SCATTER = 0.02, 0.1  # relative
FLAT = 0.01  # m in any reading, over a parameter's whole range
PROBES = (0.0, 0.25, 0.5, 0.75, 1.0)
ORIGIN = 1.0  # is added to positions, since scipy sizes its first step and its tolerance by their length


class _KnownGround(Exception):
    """A descent has come to a minimum that an earlier one found."""


class Search:
    """A parameter that the heads say nothing of stays at the start: to move it over its whole range costs as much as
    one typical error."""

    def __init__(self, response: Response, misfit: Misfit, start: Floats) -> None:
        self._response, self.misfit, self._start = response, misfit, start
        self.starts = 0
        self.is_confirmed = False  # whether a second start came to the same misfit
        self.has_converged = True

    def run(self) -> Floats | None:
        """None if the model fails wherever it is tried."""
        if not (scouts := self._scouts()):
            return None
        best = self._off_the_flats(self._best_minimum(scouts))
        self._response.label = "Refining"
        self.misfit = replace(self.misfit, rejects_outliers=True).scaled_to(self._heads(best))
        for _ in range(MOST_RESCALINGS):
            best, before = self._descend(best, FINE), self.misfit.scatter
            self.misfit = self.misfit.scaled_to(self._heads(best))
            if abs(self.misfit.scatter / before - 1) < SAME_SCATTER:
                break
        return best

    def _scouts(self) -> list[Floats]:
        """The start and positions all over the bounds, the best first."""
        self._response.label, size = "Scouting", len(self._start)
        spread = qmc.LatinHypercube(size, seed=0).random(SCOUTS_PER_PARAMETER * size + 2)
        positions = [self._start, np.full(size, 0.5), *spread]
        runs = [run for run in zip(positions, self._response.each(positions), strict=True) if run[1] is not None]
        if runs:
            self.misfit = min((self.misfit.scaled_to(self._heads(at)) for at, _ in runs), key=lambda each: each.scatter)
        return sorted({position.tobytes(): position for position, _ in runs}.values(), key=self._cost)

    def _best_minimum(self, scouts: list[Floats]) -> Floats:
        """Descend from one after the other, until the least misfit has been found twice."""
        minima: list[Floats] = []
        for scout in scouts[:MOST_STARTS]:
            self.starts += 1
            self._response.label = f"Start {self.starts}"
            try:
                minima.append(self._descend(scout, ROUGH, min(minima, key=self._cost, default=None)))
            except _KnownGround:
                self.is_confirmed = True
            else:
                least, *others = sorted(map(self._cost, minima))
                self.is_confirmed = bool(others) and others[0] <= least * (1 + SAME_MISFIT)
            if self.is_confirmed:
                break
        return min(minima, key=self._cost)

    def _off_the_flats(self, position: Floats) -> Floats:
        """Slopes cannot show that a drain which is dry here would do good elsewhere."""
        flat = np.flatnonzero(abs(self._response.slopes(position)).max(axis=0) < FLAT)
        probes = [np.where(np.arange(len(position)) == index, share, position) for index in flat for share in PROBES]
        runs = [at for at, heads in zip(probes, self._response.each(probes), strict=True) if heads is not None]
        # A probe that is no better may still lead down, once the other parameters follow.
        felt = [at for at in runs if abs(self._heads(at) - self._heads(position)).max() > FLAT]
        if not felt:
            return position
        return min(position, self._descend(min(felt, key=self._cost), ROUGH), key=self._cost)

    def _descend(self, position: Floats, tolerance: float, known: Floats | None = None) -> Floats:
        misfit, count = self.misfit, len(self.misfit.weights)

        def errors(shifted: Floats) -> Floats:
            heads = self._response.heads(shifted - ORIGIN)
            own = np.full(count, np.inf) if heads is None else misfit.errors(heads)  # scipy then takes a shorter step
            return np.r_[own, misfit.scatter * (shifted - ORIGIN - self._start)]

        def slopes(shifted: Floats) -> Floats:
            if known is not None and abs(shifted - ORIGIN - known).max() < SAME_PLACE:
                raise _KnownGround
            own = misfit.centred(self._response.slopes(shifted - ORIGIN), errors(shifted)[:count])
            return np.vstack([own, misfit.scatter * np.eye(len(position))])

        def loss(squares: Floats) -> Floats:
            """Without its curvature, which is negative for outliers, each step is one of reweighted least squares."""
            sizes, pulls = np.sqrt(squares[:count]), squares[count:]
            weights = np.r_[misfit.weights * misfit.trust(sizes), np.ones(len(pulls))]
            return np.array([np.r_[misfit.losses(sizes), pulls], weights, np.zeros(len(squares))])

        found = least_squares(
            errors,
            position + ORIGIN,
            slopes,
            (ORIGIN, ORIGIN + 1),
            ftol=tolerance,
            xtol=SMALLEST_MOVE,
            gtol=1e-14,
            loss=loss,
            max_nfev=MOST_STEPS,
        )
        self.has_converged = found.status > 0
        return np.asarray(found.x - ORIGIN)

    def _cost(self, position: Floats) -> float:
        pulls = self.misfit.scatter * (position - self._start)
        return float(self.misfit.losses(self.misfit.errors(self._heads(position))).sum() + pulls @ pulls)

    def _heads(self, position: Floats) -> Floats:
        heads = self._response.heads(position)
        assert heads is not None
        return heads
