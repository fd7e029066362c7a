"""What the search makes small: a weighted sum over the readings, in which large errors count less than their square."""

from dataclasses import dataclass, replace

import numpy as np

from phreatic.arrays import Floats
from phreatic.studies.calibrate.readings import Readings

SIGMA_PER_MEDIAN = 1.4826  # a normal distribution's standard deviation over its median absolute value
LEAST_SCATTER = 0.005  # m; heads are read to the centimetre
KNEE = 3.0  # scatters, where the loss bends away from the square. It costs normal errors 2.5 % of efficiency
OFFSET_ROUNDS = 10


@dataclass(frozen=True)
class Misfit:
    """Errors are simulated minus observed heads, in m."""

    readings: Readings
    weights: Floats
    has_offsets: bool
    scatter: float = 1.0  # m, the errors' standard deviation but for outliers
    rejects_outliers: bool = False  # Cauchy's loss, which has more minima; or else the soft L1 loss

    def scaled_to(self, heads: Floats) -> "Misfit":
        sizes = abs(self.errors(heads))
        order = np.argsort(sizes)
        shares = np.cumsum(self.weights[order]) / self.weights.sum()
        return replace(self, scatter=max(SIGMA_PER_MEDIAN * sizes[order[np.searchsorted(shares, 0.5)]], LEAST_SCATTER))

    def errors(self, heads: Floats) -> Floats:
        """Less each well's offset, if those are free."""
        errors: Floats = heads - self.readings.heads
        if self.has_offsets:
            for own in self.readings.by_well():
                errors[own] -= np.median(errors[own])
            for _ in range(OFFSET_ROUNDS):
                errors = self.centred(errors, errors)
        return errors

    def centred(self, values: Floats, errors: Floats) -> Floats:
        """What free offsets leave of values at the readings, which run along the first axis."""
        if not self.has_offsets:
            return values
        weights = self.weights * self.trust(errors)
        wells = self.readings.by_well()
        return np.concatenate([values[own] - np.average(values[own], 0, weights[own]) for own in wells])

    def trust(self, errors: Floats) -> Floats:
        """The loss's slope against the squared error: 1 for a small error, and towards 0 for an outlier."""
        return (1 + self._squares(errors)) ** (-1 if self.rejects_outliers else -0.5)

    def losses(self, errors: Floats) -> Floats:
        """Each reading's, in m2. For a small error it is the weight times the square."""
        squares = self._squares(errors)
        bent = np.log1p(squares) if self.rejects_outliers else 2 * (np.sqrt(1 + squares) - 1)
        return self.weights * (KNEE * self.scatter) ** 2 * bent

    def stiffness(self, errors: Floats) -> Floats:
        """How fast a reading's pull on the fit grows with its error under Cauchy's loss, as the mean of its well."""
        trust, stiffness = self.trust(errors), np.empty(len(errors))
        for own in self.readings.by_well():
            stiffness[own] = max(np.average(trust[own] * (2 * trust[own] - 1), weights=self.weights[own]), 0)
        return stiffness

    def _squares(self, errors: Floats) -> Floats:
        return (errors / (KNEE * self.scatter)) ** 2
