"""How the simulated heads answer to the parameters.

A *position* has a share for each parameter, from 0 at its lower bound to 1 at its upper, along its scale.
"""

from collections.abc import Callable, Sequence

import numpy as np

from phreatic.arrays import Floats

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
