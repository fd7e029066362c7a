"""The fast run beside the reference: maps of errors and of trust, and tables by sample, region and kind of land."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from enum import IntEnum

import numpy as np
import pandas as pd

from phreatic.analysis.comparison import INFLUENCE_DRAWDOWN
from phreatic.model.arrays import Floats, Integers, Mask
from phreatic.model.quantities import DAYS_PER_YEAR
from phreatic.model.region import BASELINE, ClassMap, Project, RegionModel
from phreatic.runs.crops import SQUARE_METRES_PER_HECTARE
from phreatic.runs.layout import Layout
from phreatic.studies.verify.runs import YEARLY, depths_of, land_change, shares_of, years_of
from phreatic.studies.verify.sample import Sample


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


# What an error may be. These are choices, of the size that matters in a permit: classes of the water table's
# regime are 15 cm or more apart, and influence begins at 5 cm of drawdown.
HEAD_LIMIT = 0.10  # m, root mean square
POINTS_LIMIT = 3.0  # of relative evapotranspiration, and of its loss, in the worst season
DRAWDOWN_LIMIT, DRAWDOWN_SHARE = 0.025, 0.1  # root mean square: m, or this share of the cell's largest if that is more
CARE = 2  # times a limit


class Trust(IntEnum):
    """The codes of the map."""

    GOOD = 1
    FAIR = 2
    POOR = 3
    UNCHECKED = 4  # no sampled cell resembles it
    OTHER = 5  # its column is "richards" or "constant"


def shares_of_limits(errors: Mapping[str, Floats]) -> dict[str, Floats]:
    """By what is judged. 1 is at the limit."""
    change = np.maximum(errors["drawdown_max_m"], -errors["drawdown_m"])  # a scenario may also raise the water
    allowed = np.maximum(DRAWDOWN_LIMIT, DRAWDOWN_SHARE * change)
    points, loss = (errors[f"relative_evapotranspiration{part}_worst_error_points"] for part in ("", "_loss"))
    return {
        "water table": errors["head_rmse_m"] / HEAD_LIMIT,
        "evapotranspiration": np.abs(points) / POINTS_LIMIT,
        "drawdown": errors["drawdown_rmse_m"] / allowed,
        "loss of evapotranspiration": np.abs(loss) / POINTS_LIMIT,
    }


def grade(shares: Mapping[str, Floats]) -> np.ndarray:
    """By the worst of them."""
    return Trust.GOOD + np.digitize(np.max([*shares.values()], axis=0), (1, CARE), right=True)


MAPPED = ("head_rmse_m", "relative_evapotranspiration_worst_error_points", "drawdown_rmse_m")


@dataclass(frozen=True)
class Verification:
    sample: Sample
    table: pd.DataFrame  # a row for each scenario and sampled cell
    summary: pd.DataFrame  # a row for each scenario, over all cells that have a fast column
    kinds: pd.DataFrame  # a row for each soil and land use of the baseline, with the means of the maps
    maps: dict[str, Floats]  # `trust`, and those of MAPPED in each cell's worst scenario
    beyond_limit: dict[str, float]  # by what is judged: the share of the active cells that fail on it
    dates: list[date]  # each step's last day
    depths: dict[str, Floats]  # by scenario, below the baseline's land, on (fast or reference, step, sample)

    def share(self, trust: Trust) -> float:
        """Of the active cells."""
        return np.count_nonzero(self.maps["trust"] == trust) / np.count_nonzero(~np.isnan(self.maps["trust"]))


def compare(project: Project, sample: Sample, fast: Layout, reference: Layout) -> Verification:
    """One scenario's maps are in memory at a time."""
    tables, rows, depths = [], [], {}
    maps: dict[str, Floats] = {name: np.zeros(fast.shape) for name in MAPPED}
    worst_shares: dict[str, Floats] = {}
    for name, region in project.scenarios.items():
        errors = errors_of(fast, reference, name)
        errors["depth_m"] += land_change(project, name)
        tables.append(pd.DataFrame({"scenario": name} | _describe(region, sample) | _in_sample(errors, sample)))
        rows.append({"scenario": name} | _over_region(errors, sample.donors >= 0, region))
        for column, worst in maps.items():
            np.copyto(worst, errors[column], where=np.abs(errors[column]) > np.abs(worst))
        for topic, share in shares_of_limits(errors).items():
            worst_shares[topic] = np.maximum(share, worst_shares.get(topic, 0))
        depths[name] = np.array([[d.flat[sample.cells] for d in depths_of(run, name)] for run in (fast, reference)])
    active = project.baseline.active
    maps = {name: np.where(sample.resembled, values, np.nan) for name, values in maps.items()}
    codes = np.where(sample.resembled, grade(worst_shares), Trust.UNCHECKED)
    maps["trust"] = np.where(active, np.where(sample.donors >= 0, codes, Trust.OTHER), np.nan)
    return Verification(
        sample,
        pd.concat(tables, ignore_index=True),
        pd.DataFrame(rows),
        _by_kind(project.scenarios[BASELINE], maps, sample.resembled),
        maps,
        {topic: float(((share > 1) & sample.resembled)[active].mean()) for topic, share in worst_shares.items()},
        [step.last_day for step in fast.steps],
        depths,
    )


def _describe(region: RegionModel, sample: Sample) -> dict[str, object]:
    grid, (rows, columns) = region.grid, np.unravel_index(sample.cells, region.grid.shape)
    uses = [_names(phase.surface.land_use, sample.cells) for phase in (region, *dict(region.phases).values())]
    return {
        "sample": np.arange(len(rows)) + 1,
        "x": grid.x[columns],
        "y": grid.y[rows],
        "soil": _names(region.surface.soil, sample.cells),
        "land_use": [" + ".join(dict.fromkeys(in_turn)) for in_turn in zip(*uses, strict=True)],
        "area_ha": np.bincount(sample.donors[sample.resembled]) * _cell_hectares(region),
    }


def _in_sample(errors: dict[str, Floats], sample: Sample) -> dict[str, object]:
    own = {column: values.flat[sample.cells] for column, values in errors.items()}
    return {**own, "trust": [Trust(code).name.lower() for code in grade(shares_of_limits(own))]}


def _over_region(errors: dict[str, Floats], has_fast: Mask, region: RegionModel) -> dict[str, float]:
    """Means, but the largest drawdown and its area are the region's, as `phreatic run` gives them."""
    row = {column: float(values[has_fast].mean()) for column, values in errors.items() if "worst" not in column}
    own = errors["drawdown_max_m"][region.active]
    true = own - errors["drawdown_max_error_m"][region.active]
    own_area, true_area = (np.sum(each > INFLUENCE_DRAWDOWN) * _cell_hectares(region) for each in (own, true))
    return row | {
        "drawdown_max_m": float(own.max()),
        "drawdown_max_error_m": float(own.max() - true.max()),
        "area_of_influence_ha": float(own_area),
        "area_of_influence_error_ha": float(own_area - true_area),
    }


def _by_kind(region: RegionModel, maps: dict[str, Floats], checked: Mask) -> pd.DataFrame:
    """Those with the most land beyond the limits come first."""
    cells, hectares = np.flatnonzero(checked), _cell_hectares(region)
    kinds = [_names(classes, cells) for classes in (region.surface.soil, region.surface.land_use)]
    by_cell = pd.DataFrame({name: maps[name].flat[cells] for name in MAPPED})
    by_cell["doubtful_ha"] = hectares * (maps["trust"].flat[cells] > Trust.GOOD)
    groups = by_cell.groupby(kinds, observed=True)
    table = groups[list(MAPPED)].mean().assign(area_ha=groups.size() * hectares, doubtful_ha=groups.doubtful_ha.sum())
    return (
        table.sort_values(["doubtful_ha", "area_ha"], ascending=False).rename_axis(["soil", "land_use"]).reset_index()
    )


def _names(classes: ClassMap | None, cells: Integers) -> np.ndarray:
    assert classes is not None
    return np.array([each.name for each in classes.classes], object)[classes.index.flat[cells]]


def _cell_hectares(region: RegionModel) -> float:
    return region.grid.cell_area / SQUARE_METRES_PER_HECTARE
