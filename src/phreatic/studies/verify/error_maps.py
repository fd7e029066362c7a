"""Maps of the fast model's errors in one scenario. An error is the fast model minus the reference run.

The maps are named as the columns of verify.csv, and come with the fast model's own values. Means and root mean squares
of the water table are over the ends of all steps, weighted by their length.
"""

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.quantities import DAYS_PER_YEAR
from phreatic.model.region import BASELINE
from phreatic.runs.layout import Layout
from phreatic.studies.verify.runs import depths_of, step_weights, yearly_maps


class _RunningStatistics:
    """Each cell's statistics of a series of maps that come one at a time."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.mean = np.zeros(shape)
        self.maximum = np.full(shape, -np.inf)
        self.worst = np.zeros(shape)  # the largest in size, with its sign
        self._mean_square = np.zeros(shape)

    def add(self, values: Floats, weight: float) -> None:
        """Take in the next map, with its weight in the means."""
        self.mean += weight * values
        self._mean_square += weight * values**2
        np.copyto(self.worst, values, where=np.abs(values) > np.abs(self.worst))
        np.maximum(self.maximum, values, out=self.maximum)

    @property
    def root_mean_square(self) -> Floats:
        """The root of the weighted mean of the squares."""
        return np.sqrt(self._mean_square)


def error_maps(fast: Layout, reference: Layout, scenario: str) -> dict[str, Floats]:
    """Compare a scenario in the work folders of the two runs. `depth_m` is below the baseline's land."""
    return _of_water_table(fast, reference, scenario) | _of_evapotranspiration(fast, reference, scenario)


def _of_water_table(fast: Layout, reference: Layout, scenario: str) -> dict[str, Floats]:
    depth, head_error, drawdown, reference_drawdown, drawdown_error = (_RunningStatistics(fast.shape) for _ in range(5))
    steps = zip(
        step_weights(fast),
        depths_of(fast, scenario),
        depths_of(fast, BASELINE),
        depths_of(reference, scenario),
        depths_of(reference, BASELINE),
        strict=True,
    )
    for weight, fast_depth, fast_baseline, reference_depth, reference_baseline in steps:
        by_fast = fast_depth - fast_baseline
        by_reference = reference_depth - reference_baseline
        depth.add(fast_depth, weight)
        head_error.add(reference_depth - fast_depth, weight)  # a depth that is too small is a head that is too high
        drawdown.add(by_fast, weight)
        reference_drawdown.add(by_reference, weight)
        drawdown_error.add(by_fast - by_reference, weight)
    return {
        "depth_m": depth.mean,
        "head_error_m": head_error.mean,
        "head_rmse_m": head_error.root_mean_square,
        "head_worst_error_m": head_error.worst,
        "drawdown_m": drawdown.mean,
        "drawdown_error_m": drawdown_error.mean,
        "drawdown_rmse_m": drawdown_error.root_mean_square,
        "drawdown_max_m": drawdown.maximum,
        "drawdown_max_error_m": drawdown.maximum - reference_drawdown.maximum,
    }


def _of_evapotranspiration(fast: Layout, reference: Layout, scenario: str) -> dict[str, Floats]:
    amount, amount_error, relative, relative_error, loss, loss_error = (
        _RunningStatistics(fast.shape) for _ in range(6)
    )
    per_year = DAYS_PER_YEAR / fast.steps[-1].stop  # turns a sum over the period into one for a year
    weight = 1 / len(fast.years)

    def read(layout: Layout, year: int) -> tuple[Floats, Floats, Floats]:
        """Give a year's evapotranspiration in mm, its relative evapotranspiration in %, and the loss of that."""
        maps = yearly_maps(layout, scenario)
        percent = maps.read(year, "relative_evapotranspiration")
        in_baseline = yearly_maps(layout, BASELINE).read(year, "relative_evapotranspiration")
        return maps.read(year, "evapotranspiration"), percent, in_baseline - percent

    for year in range(len(fast.years)):
        fast_amount, fast_relative, fast_loss = read(fast, year)
        reference_amount, reference_relative, reference_loss = read(reference, year)
        amount.add(fast_amount, per_year)
        amount_error.add(fast_amount - reference_amount, per_year)
        relative.add(fast_relative, weight)
        relative_error.add(fast_relative - reference_relative, weight)
        loss.add(fast_loss, weight)
        loss_error.add(fast_loss - reference_loss, weight)
    return {
        "evapotranspiration_mm_yr": amount.mean,
        "evapotranspiration_error_mm_yr": amount_error.mean,
        "relative_evapotranspiration_percent": relative.mean,
        "relative_evapotranspiration_error_points": relative_error.mean,
        "relative_evapotranspiration_worst_error_points": relative_error.worst,
        "relative_evapotranspiration_loss_points": loss.mean,
        "relative_evapotranspiration_loss_error_points": loss_error.mean,
        "relative_evapotranspiration_loss_worst_error_points": loss_error.worst,
    }
