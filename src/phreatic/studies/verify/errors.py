"""Maps of a scenario's errors: the fast model minus the reference. Their names are the columns of `verify.csv`."""

import numpy as np

from phreatic.arrays import Floats
from phreatic.quantities import DAYS_PER_YEAR
from phreatic.simulation.region import BASELINE
from phreatic.studies.layout import Layout
from phreatic.studies.verify.courses import YEARLY, depths_of, shares_of, years_of


class _Summary:
    """Of maps that come one at a time."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self.mean, self._square, self.largest = np.zeros((3, *shape))  # the largest in size keeps its sign
        self.highest = np.full(shape, -np.inf)

    def add(self, values: Floats, share: float) -> None:
        self.mean += share * values
        self._square += share * values**2
        np.copyto(self.largest, values, where=np.abs(values) > np.abs(self.largest))
        np.maximum(self.highest, values, out=self.highest)

    @property
    def root_mean_square(self) -> Floats:
        return np.sqrt(self._square)


def errors_of(fast: Layout, reference: Layout, scenario: str) -> dict[str, Floats]:
    """With the fast model's own values, as a measure for them. `depth_m` is below the baseline's land."""
    return _of_water_table(fast, reference, scenario) | _of_evapotranspiration(fast, reference, scenario)


def _of_water_table(fast: Layout, reference: Layout, scenario: str) -> dict[str, Floats]:
    depth, error, drawdown, true_drawdown, drawdown_error = (_Summary(fast.shape) for _ in range(5))
    courses = (depths_of(layout, name) for layout in (fast, reference) for name in (scenario, BASELINE))
    for share, own, own_before, true, true_before in zip(shares_of(fast), *courses, strict=True):
        depth.add(own, share)
        error.add(true - own, share)
        drawdown.add(own - own_before, share)
        true_drawdown.add(true - true_before, share)
        drawdown_error.add((own - own_before) - (true - true_before), share)
    return {
        "depth_m": depth.mean,
        "head_error_m": error.mean,
        "head_rmse_m": error.root_mean_square,
        "head_worst_error_m": error.largest,
        "drawdown_m": drawdown.mean,
        "drawdown_error_m": drawdown_error.mean,
        "drawdown_rmse_m": drawdown_error.root_mean_square,
        "drawdown_max_m": drawdown.highest,
        "drawdown_max_error_m": drawdown.highest - true_drawdown.highest,
    }


def _of_evapotranspiration(fast: Layout, reference: Layout, scenario: str) -> dict[str, Floats]:
    amount, amount_error, relative, error, loss, loss_error = (_Summary(fast.shape) for _ in range(6))
    per_year, share = DAYS_PER_YEAR / fast.steps[-1].stop, 1 / len(fast.years)
    for year in range(len(fast.years)):
        own_mm, true_mm = (years_of(layout, scenario).read(year, YEARLY[0]) for layout in (fast, reference))
        own, own_before, true, true_before = (
            years_of(layout, name).read(year, YEARLY[1])
            for layout in (fast, reference)
            for name in (scenario, BASELINE)
        )
        amount.add(own_mm, per_year)
        amount_error.add(own_mm - true_mm, per_year)
        relative.add(own, share)
        error.add(own - true, share)
        loss.add(own_before - own, share)
        loss_error.add((own_before - own) - (true_before - true), share)
    return {
        "evapotranspiration_mm_yr": amount.mean,
        "evapotranspiration_error_mm_yr": amount_error.mean,
        "relative_evapotranspiration_percent": relative.mean,
        "relative_evapotranspiration_error_points": error.mean,
        "relative_evapotranspiration_worst_error_points": error.largest,
        "relative_evapotranspiration_loss_points": loss.mean,
        "relative_evapotranspiration_loss_error_points": loss_error.mean,
        "relative_evapotranspiration_loss_worst_error_points": loss_error.largest,
    }
