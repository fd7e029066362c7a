"""The objective function of a calibration: a weighted sum of residuals, with a loss that resists outliers.

Records of heads hold misreadings and typing errors, and a few of those would dominate a sum of squares. So a residual r
counts by its square only up to about three standard deviations, and less beyond that. With z = (r / c)**2, where c is
that threshold, the loss is

    c**2 * 2 * (sqrt(1 + z) - 1)    the soft L1 loss, which is convex, and so serves the search
    c**2 * log(1 + z)               Cauchy's loss, which all but ignores outliers, and serves the last refinement

Both are M-estimators in the sense of Huber (1964), and are defined as in SciPy's `least_squares`.
"""

from dataclasses import dataclass, replace

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.studies.calibrate.readings import ObservedHeads

SIGMA_PER_MEDIAN = 1.4826  # a normal distribution's standard deviation over its median absolute value
LEAST_SCATTER = 0.005  # m; heads are read to the centimetre
LOSS_THRESHOLD = 3.0  # c, in standard deviations. With normal errors it costs 2.5 % of statistical efficiency
OFFSET_ITERATIONS = 10


@dataclass(frozen=True)
class Objective:
    """The misfit of simulated heads. A residual is the simulated minus the observed head, in m.

    With `has_offsets`, each well may lie a constant height off at no cost, so that only its fluctuations are fitted.
    """

    observed: ObservedHeads
    weights: Floats
    has_offsets: bool
    scatter: float = 1.0  # m: a robust estimate of the residuals' standard deviation
    rejects_outliers: bool = False  # whether the loss is Cauchy's, or else the soft L1 loss

    def scaled_to(self, heads: Floats) -> "Objective":
        """Give the objective with the scatter that these heads leave, judged by the weighted median residual size."""
        sizes = abs(self.residuals(heads))
        order = np.argsort(sizes)
        cumulative_weight = np.cumsum(self.weights[order]) / self.weights.sum()
        median = sizes[order[np.searchsorted(cumulative_weight, 0.5)]]
        return replace(self, scatter=max(SIGMA_PER_MEDIAN * median, LEAST_SCATTER))

    def residuals(self, heads: Floats) -> Floats:
        """Give the residual of each reading. If offsets are free, each well's robust mean is taken out."""
        residuals: Floats = heads - self.observed.heads
        if self.has_offsets:
            for rows in self.observed.by_well():
                residuals[rows] -= np.median(residuals[rows])
            for _ in range(OFFSET_ITERATIONS):
                residuals = self.without_offsets(residuals, residuals)
        return residuals

    def without_offsets(self, values: Floats, residuals: Floats) -> Floats:
        """Take each well's mean out of values whose rows are the readings, such as the Jacobian, if offsets are free.

        The means are weighted as the fit weighs these residuals.
        """
        if not self.has_offsets:
            return values
        weights = self.weights * self.robust_weights(residuals)
        return np.concatenate(
            [values[rows] - np.average(values[rows], axis=0, weights=weights[rows]) for rows in self.observed.by_well()]
        )

    def losses(self, residuals: Floats) -> Floats:
        """Give each reading's part of the objective, in m2. For a small residual it is the weight times the square."""
        z = self._scaled_squares(residuals)
        loss = np.log1p(z) if self.rejects_outliers else 2 * (np.sqrt(1 + z) - 1)
        return self.weights * (LOSS_THRESHOLD * self.scatter) ** 2 * loss

    def robust_weights(self, residuals: Floats) -> Floats:
        """Give the derivative of the loss to the squared residual: 1 for a small residual, near 0 for an outlier.

        A residual times this weight is its *influence*: how hard the reading draws the fit towards itself.
        """
        exponent = -1 if self.rejects_outliers else -0.5
        return (1 + self._scaled_squares(residuals)) ** exponent

    def influence_slopes(self, residuals: Floats) -> Floats:
        """Give the derivative of the influence to the residual under Cauchy's loss, as the mean of a reading's well."""
        robust = self.robust_weights(residuals)
        each = robust * (2 * robust - 1)
        means = np.empty(len(residuals))
        for rows in self.observed.by_well():
            means[rows] = max(np.average(each[rows], weights=self.weights[rows]), 0)
        return means

    def _scaled_squares(self, residuals: Floats) -> Floats:
        return (residuals / (LOSS_THRESHOLD * self.scatter)) ** 2
