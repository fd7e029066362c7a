"""Each zone's water balance, drawdown and losses."""

import numpy as np
import pandas as pd
from xarray import DataTree

from phreatic.model.arrays import Floats
from phreatic.model.quantities import DAYS_PER_YEAR, INFLOWS, REGIME_DEPTHS, ZONE_TERMS
from phreatic.model.region import BASELINE, Project
from phreatic.runs.crops import SQUARE_METRES_PER_HECTARE, has_values
from phreatic.runs.periods import period_days, period_table, season_weights
from phreatic.runs.sums import ZoneMatrix

MONEY = ("crop_damage", "crop_damage_increase")


def zone_table(project: Project, tree: DataTree) -> pd.DataFrame:
    """A row for each scenario, zone, year and period; none without zones. Depths of water are over the zone's area."""
    if not project.zones:
        return pd.DataFrame(columns=["scenario", "zone", "year", "period"])
    names, areas, tables = np.array([zone.name for zone in project.zones], object), _areas(project), []
    for name, scenario in tree.children.items():
        columns = {"days": period_days(scenario)[..., None], "area_ha": areas} | _columns(project, tree, name)
        table = period_table(scenario, columns, names)
        table.insert(0, "zone", table.pop("name"))
        table.insert(0, "scenario", name)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def zone_means(project: Project, tree: DataTree) -> pd.DataFrame:
    """A row for each scenario and zone, over the whole period. Amounts are by year, as in the comparison."""
    if not project.zones:
        return pd.DataFrame(columns=["scenario", "zone"])
    labels = {"zone": [zone.name for zone in project.zones], "area_ha": _areas(project)}
    matrix, tables = ZoneMatrix(project.zones, project.baseline.active.size), []
    regime = (*REGIME_DEPTHS, *(f"{name}_change" for name in REGIME_DEPTHS))
    for name, scenario in tree.children.items():
        days, columns = period_days(scenario), _columns(project, tree, name)
        means = dict(_over_period(column, values[:, 0], days) for column, values in columns.items())
        means |= {f"{q}_m": matrix.mean(scenario.variables[q].values) for q in regime if q in scenario.variables}
        tables.append(pd.DataFrame({"scenario": name} | labels | means))
    return pd.concat(tables, ignore_index=True)


def _areas(project: Project) -> Floats:
    cell = project.baseline.grid.cell_area / SQUARE_METRES_PER_HECTARE
    return np.array([zone.shares.sum() * cell for zone in project.zones])


def _columns(project: Project, tree: DataTree, scenario: str) -> dict[str, Floats]:
    """Each on (year, period, zone)."""
    own, baseline = (
        {str(name): variable.values for name, variable in tree.children[key].children["zones"].variables.items()}
        for key in (scenario, BASELINE)
    )

    def loss(name: str) -> Floats:
        return baseline[name] - own[name]

    columns = {f"{term}_mm": own[term] for term in ZONE_TERMS} | {
        "residual_mm": np.sum([own[term] if term in INFLOWS else -own[term] for term in ZONE_TERMS], axis=0),
        "depth_m": own["depth"],
        "drawdown_m": loss("head"),
        "drawdown_max_m": own["drawdown_max"],
        "evapotranspiration_loss_mm": loss("evapotranspiration"),
        "relative_evapotranspiration_percent": own["relative_evapotranspiration"],
        "relative_evapotranspiration_loss_points": loss("relative_evapotranspiration"),
        "crop_area_ha": own["crop_area"],
        "crop_loss_percent": own["crop_loss"],
        "crop_loss_increase_points": -loss("crop_loss"),
    }
    if has_values(project):
        columns |= dict(zip(MONEY, (own["crop_damage"], -loss("crop_damage")), strict=True))
    return columns


def _over_period(column: str, by_year: Floats, days: Floats) -> tuple[str, Floats]:
    if column == "drawdown_max_m":
        return column, by_year.max(axis=0)
    if column.endswith("_mm"):
        return f"{column}_yr", by_year.sum(axis=0) * DAYS_PER_YEAR / days[:, 0].sum()
    if column.endswith("_m"):
        return column, np.average(by_year, 0, days[:, 0])
    return f"{column}_yr" if column in MONEY else column, season_weights(*days.T) @ by_year
