"""Each scenario in a few numbers, beside the baseline."""

from dataclasses import dataclass

import numpy as np
from xarray import DataTree

from phreatic.model.quantities import DAYS_PER_YEAR
from phreatic.model.region import BASELINE, Project
from phreatic.runs.crops import SQUARE_METRES_PER_HECTARE, has_values
from phreatic.runs.periods import period_days, season_weights
from phreatic.runs.sums import MM

INFLUENCE_DRAWDOWN = 0.05  # m; the customary limit of a well field's influence in Dutch permits


@dataclass(frozen=True)
class WellYield:
    """A well's mean over the period. The shortfall is what it could not draw, and was throttled by."""

    name: str
    x: float
    y: float
    requested_m3_yr: float
    pumped_m3_yr: float
    shortfall_m3_yr: float


@dataclass(frozen=True)
class Summary:
    """A row of the comparison. Means are over the period and the active cells."""

    scenario: str
    requested_m3_yr: float
    pumped_m3_yr: float  # by wells, and for sprinkling
    shortfall_m3_yr: float
    drawdown_max_m: float
    drawdown_mean_m: float
    area_of_influence_ha: float
    evapotranspiration_mm_yr: float
    evapotranspiration_loss_mm_yr: float
    relative_evapotranspiration_percent: float
    relative_evapotranspiration_loss_points: float
    relative_evapotranspiration_loss_max_points: float
    drainage_loss_mm_yr: float
    streams_loss_mm_yr: float
    residual_max_mm: float
    streams_loss_m3_yr: float
    crop_loss_percent: float  # over the land that bears a crop
    crop_loss_increase_points: float
    crop_damage_yr: float  # money; NaN if no land use has a value
    crop_damage_increase_yr: float


@dataclass(frozen=True)
class WaterUse:
    """Means over the period, in m3 a year."""

    wells: float
    sprinklers: float  # pumped from the groundwater
    supplied: float  # from outside, for infiltration and sprinkling
    runoff: float

    def share_run_off(self, baseline: "WaterUse") -> float:
        """The extra runoff, as a share of the extra water that is put on the land; 0 without any."""
        extra = self.supplied + self.sprinklers - baseline.supplied - baseline.sprinklers
        return min((self.runoff - baseline.runoff) / extra, 1) if extra >= 1 else 0.0


def compare(project: Project, results: DataTree) -> list[Summary]:
    """One summary for each scenario in the results, the baseline first."""
    return [_summarise(name, project, results) for name in results.children]


def well_yields(scenario: DataTree) -> list[WellYield]:
    wells = scenario.children["wells"].dataset
    if not wells.sizes.get("well"):
        return []
    requested, pumped = (wells[volume].sum("year").values / _years(scenario) for volume in ("requested", "pumped"))
    columns = (wells["well"].values, wells["well_x"].values, wells["well_y"].values, requested, pumped)
    return [
        WellYield(str(name), float(x), float(y), float(asked), float(drawn), float(asked - drawn))
        for name, x, y, asked, drawn in zip(*columns, strict=True)
    ]


def water_use(project: Project, results: DataTree, name: str) -> WaterUse:
    scenario, region = results.children[name], project.scenarios[name]
    cubic_metres = np.count_nonzero(region.active) * region.grid.cell_area / MM  # in a millimetre
    wells = float(sum(well.pumped_m3_yr for well in well_yields(scenario)))
    sources = {
        entry.from_groundwater for phase in (region, *dict(region.phases).values()) for entry in phase.irrigation
    }
    sprinklers = _yearly(scenario, "extraction") * cubic_metres - wells if True in sources else 0.0
    is_supplied = region.infiltration or False in sources
    supplied = _yearly(scenario, "irrigation") * cubic_metres - sprinklers if is_supplied else 0.0
    return WaterUse(wells, float(sprinklers), float(supplied), float(_yearly(scenario, "runoff") * cubic_metres))


def _summarise(name: str, project: Project, results: DataTree) -> Summary:
    scenario, baseline = results.children[name], results.children[BASELINE]
    active, grid = project.baseline.active, project.baseline.grid
    wells = well_yields(scenario)
    largest = scenario.dataset["drawdown_max"].values[active]
    influenced_area = np.count_nonzero(largest > INFLUENCE_DRAWDOWN) * grid.cell_area

    def mean_map(quantity: str) -> np.ndarray:
        return scenario.children["mean"].dataset[quantity].values[active].astype(float)

    def loss(term: str) -> float:
        return _yearly(baseline, term) - _yearly(scenario, term)

    relative_loss = mean_map("relative_evapotranspiration_loss")
    money = 1 if has_values(project) else np.nan
    cubic_metres = np.count_nonzero(active) * grid.cell_area / MM  # in a millimetre
    sprinkled = water_use(project, results, name).sprinklers
    return Summary(
        scenario=name,
        requested_m3_yr=float(sum(well.requested_m3_yr for well in wells) + sprinkled),
        pumped_m3_yr=float(sum(well.pumped_m3_yr for well in wells) + sprinkled),
        shortfall_m3_yr=float(sum(well.shortfall_m3_yr for well in wells)),
        drawdown_max_m=float(largest.max()),
        drawdown_mean_m=float(mean_map("drawdown").mean()),
        area_of_influence_ha=float(influenced_area / SQUARE_METRES_PER_HECTARE),
        evapotranspiration_mm_yr=_yearly(scenario, "evapotranspiration"),
        evapotranspiration_loss_mm_yr=loss("evapotranspiration"),
        relative_evapotranspiration_percent=float(mean_map("relative_evapotranspiration").mean()),
        relative_evapotranspiration_loss_points=float(relative_loss.mean()),
        relative_evapotranspiration_loss_max_points=float(relative_loss.max()),
        drainage_loss_mm_yr=loss("drainage"),
        streams_loss_mm_yr=loss("streams"),
        residual_max_mm=float(abs(scenario.children["balance"].dataset["residual"]).max()),
        streams_loss_m3_yr=float(loss("streams") * cubic_metres),
        crop_loss_percent=_by_season(scenario, "crop_loss"),
        crop_loss_increase_points=_by_season(scenario, "crop_loss") - _by_season(baseline, "crop_loss"),
        crop_damage_yr=money * _by_season(scenario, "crop_damage"),
        crop_damage_increase_yr=money * (_by_season(scenario, "crop_damage") - _by_season(baseline, "crop_damage")),
    )


def _by_season(scenario: DataTree, name: str) -> float:
    return float(season_weights(*period_days(scenario).T) @ scenario.children["crops"].variables[name].values)


def _total(scenario: DataTree, term: str) -> float:
    balance = scenario.children["balance"].variables
    return float(balance[term].values[:, balance["period"].values == "year"].sum())


def _years(scenario: DataTree) -> float:
    return _total(scenario, "period_days") / DAYS_PER_YEAR


def _yearly(scenario: DataTree, term: str) -> float:
    """A balance term in mm a year, so that a part year counts for its length."""
    return _total(scenario, term) / _years(scenario)
