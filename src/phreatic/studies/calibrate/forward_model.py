"""The simulated heads as a function of the parameters, and their Jacobian by finite differences.

The solver finds heads to about a millimetre, and the model has kinks, as where a drain falls dry. A difference must
stand well clear of that noise, and yet pass few kinks. So each parameter's increment is adapted until it changes the
heads by about 2 cm.
"""

from collections.abc import Callable, Sequence

import numpy as np

from phreatic.model.arrays import Floats

WANTED_CHANGE = 0.02  # m, in the reading that changes most
# Increments are fractions of a parameter's range.
FIRST_INCREMENT = 0.02
SMALLEST_INCREMENT = 0.001
LARGEST_INCREMENT = 0.1
# Parameters are collinear if together they can change the heads by less than this fraction of what one does alone.
COLLINEAR = 0.1

# Runs the model at several positions side by side, with a label for the progress bar. For each position it gives the
# heads at the readings, or None if the run failed.
Simulate = Callable[[Sequence[Floats], str], list[Floats | None]]


class ForwardModel:
    """Gives heads and Jacobians at positions, and never runs one position twice.

    A Jacobian lies on (reading, parameter), in metres of head for a parameter's whole range.
    """

    def __init__(self, simulate: Simulate, parameter_count: int) -> None:
        self.label = "Calibrating"
        self._simulate = simulate
        self._increments = np.full(parameter_count, FIRST_INCREMENT)
        self._latest: tuple[Floats, Floats] | None = None  # a position and its Jacobian
        self._cache: dict[bytes, Floats | None] = {}

    def heads(self, position: Floats) -> Floats | None:
        """Give the heads at the readings, or None if the model fails at this position."""
        return self.heads_at_each([position])[0]

    def heads_at_each(self, positions: Sequence[Floats]) -> list[Floats | None]:
        """Give `heads` for several positions, which are run side by side."""
        keys = [_cache_key(position) for position in positions]
        new = {key: position for key, position in zip(keys, positions, strict=True) if key not in self._cache}
        self._cache.update(zip(new, self._simulate(list(new.values()), self.label), strict=True))
        return [self._cache[key] for key in keys]

    def known_heads(self, position: Floats) -> Floats:
        """Give the heads at a position where the model is known not to fail."""
        heads = self.heads(position)
        assert heads is not None
        return heads

    def jacobian(self, position: Floats) -> Floats:
        """Give the Jacobian by forward differences, which take one run for each parameter.

        The difference is taken backward at an upper bound or where a run fails. If both fail, the column is zero. The
        latest Jacobian is used again while the position stays within its increments.
        """
        if self._latest is not None and (abs(position - self._latest[0]) <= self._increments).all():
            return self._latest[1]
        increments = np.where(position + self._increments > 1, -self._increments, self._increments)
        jacobian = self._one_sided(position, increments)
        failed = np.isnan(jacobian[0])
        if failed.any():
            jacobian[:, failed] = self._one_sided(position, -increments * failed)[:, failed]
        jacobian = np.nan_to_num(jacobian)
        self._latest = position.copy(), jacobian
        steepest = np.maximum(abs(jacobian).max(axis=0), WANTED_CHANGE / LARGEST_INCREMENT)
        self._increments = np.maximum(WANTED_CHANGE / steepest, SMALLEST_INCREMENT)
        return jacobian

    def central_jacobian(self, position: Floats) -> Floats:
        """Give the more accurate Jacobian that confidence intervals need, by central differences.

        At a bound, or beside a run that fails, only the other side counts.
        """
        sides = np.array([self._one_sided(position, sign * self._increments) for sign in (1, -1)])
        jacobian = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
        return self._corrected_for_collinearity(position, jacobian)

    def _corrected_for_collinearity(self, position: Floats, jacobian: Floats) -> Floats:
        """Measure the Jacobian anew along each direction in which parameters cancel each other.

        Where columns cancel, what is left is mostly their own error, which would pass for information about the
        parameters. So each such direction gets a long central difference of its own. That corrects the Jacobian by an
        update of rank one, as in Broyden's (1965) method.
        """
        norms = np.linalg.norm(jacobian, axis=0)
        has_effect = norms > 0
        if not has_effect.any():
            return jacobian
        _, singular_values, directions = np.linalg.svd(jacobian[:, has_effect] / norms[has_effect], full_matrices=False)
        for direction in directions[singular_values < COLLINEAR]:
            move = np.zeros(len(position))
            move[has_effect] = direction / norms[has_effect]
            move /= max(abs(move).max() / LARGEST_INCREMENT, abs(jacobian @ move).max() / WANTED_CHANGE)
            middle = position.clip(abs(move), 1 - abs(move))
            ahead, behind = self.heads_at_each([middle + move, middle - move])
            if ahead is not None and behind is not None:
                mismatch = (ahead - behind) / 2 - jacobian @ move
                jacobian = jacobian + np.outer(mismatch, move * norms**2 / np.sum((move * norms) ** 2))
        return jacobian

    def _one_sided(self, position: Floats, increments: Floats) -> Floats:
        """Give one-sided differences. A column is NaN if its increment is 0, leaves the bounds, or fails."""
        here = self.known_heads(position)
        jacobian = np.full((len(here), len(increments)), np.nan)
        moved = position + increments
        possible = np.flatnonzero((increments != 0) & (moved >= 0) & (moved <= 1))
        neighbours = list(position + np.diag(increments)[possible])
        for parameter, heads in zip(possible, self.heads_at_each(neighbours), strict=True):
            if heads is not None:
                jacobian[:, parameter] = (heads - here) / increments[parameter]
        return jacobian


def _cache_key(position: Floats) -> bytes:
    """Give the same key to positions that differ only by rounding. Adding 0 turns -0 into 0."""
    return (position.round(8) + 0.0).tobytes()
