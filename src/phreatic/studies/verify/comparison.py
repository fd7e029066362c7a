"""The fast run beside the reference: tables of the sample, of the region and of its kinds of land, and maps."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from phreatic.arrays import Floats, Integers, Mask
from phreatic.simulation.region import BASELINE, ClassMap, Project, Region
from phreatic.studies.comparison import INFLUENCE_DRAWDOWN
from phreatic.studies.crops import SQUARE_METRES_PER_HECTARE
from phreatic.studies.layout import Layout
from phreatic.studies.verify.courses import depths_of, land_change
from phreatic.studies.verify.errors import errors_of
from phreatic.studies.verify.sample import Sample
from phreatic.studies.verify.verdict import Trust, grade, shares_of_limits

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


def _describe(region: Region, sample: Sample) -> dict[str, object]:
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


def _over_region(errors: dict[str, Floats], has_fast: Mask, region: Region) -> dict[str, float]:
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


def _by_kind(region: Region, maps: dict[str, Floats], checked: Mask) -> pd.DataFrame:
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


def _cell_hectares(region: Region) -> float:
    return region.grid.cell_area / SQUARE_METRES_PER_HECTARE
