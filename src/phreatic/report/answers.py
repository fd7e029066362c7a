"""The planner's answers: capture, stream depletion, zones, crops and the water-table regime."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from pandas import DataFrame
from xarray import DataTree

from phreatic.analysis.capture import NOTABLE_EXTRA, SOURCES, capture, depletion
from phreatic.analysis.comparison import Summary
from phreatic.model.quantities import DAYS_PER_YEAR, INFLOWS, QUANTITIES, REGIME_DEPTHS
from phreatic.model.region import BASELINE
from phreatic.report.charts import bar_chart, stack_span
from phreatic.report.hydrographs import PERIODS
from phreatic.report.tables import Column, PageTable, sheet, sheet_of
from phreatic.runs.periods import period_days

MOST_ROWS = 40  # of streams or zones, for each scenario; the files have them all
VISIBLE_SHARE = 0.05  # %; less rounds to nothing
SOURCE_NAMES = {
    "precipitation": "more rain",
    "irrigation": "sprinkling or infiltration",
    "evapotranspiration": "less evapotranspiration",
    "runoff": "less runoff",
    "drainage": "ditches and drains",
    "streams": "streams",
    "leakage": "the deeper aquifer",
    "boundary": "beyond the region's edge",
    "storage_change": "storage",
}
ZONE_COLUMNS = {
    "zone": Column("Zone"),
    "area_ha": Column("Area", "ha", 1),
    "drawdown_m": Column("Mean drawdown", "m", 2),
    "drawdown_max_m": Column("Largest drawdown", "m", 2),
    "glg_change_m": Column("GLG deeper by", "m", 2),
    "evapotranspiration_loss_mm_yr": Column("Evapotranspiration lost", "mm a year", 1),
    "crop_loss_increase_points": Column("Crop lost", "% of a full yield", 2),
    "crop_damage_increase_yr": Column("Crop lost", "money a year", 0),
}
BASELINE_ZONE_COLUMNS = {
    "zone": Column("Zone"),
    "area_ha": Column("Area", "ha", 1),
    "depth_m": Column("Depth of the water table", "m", 2),
    "ghg_m": Column("GHG", "m", 2),
    "glg_m": Column("GLG", "m", 2),
    "relative_evapotranspiration_percent": Column("Relative evapotranspiration", "%", 1),
    "crop_loss_percent": Column("Crop loss", "% of a full yield", 1),
    "crop_damage_yr": Column("Crop loss", "money a year", 0),
}
CROP_COLUMNS = {
    "scenario": Column("Scenario"),
    "relative_evapotranspiration_percent": Column("Relative evapotranspiration", "%", 1),
    "crop_loss_percent": Column("Crop loss", "% of a full yield", 2),
    "crop_loss_increase_points": Column("More than the baseline", "% of a full yield", 2),
    "crop_damage_yr": Column("Damage", "money a year", 0),
    "crop_damage_increase_yr": Column("More than the baseline", "money a year", 0),
}


def overall_capture(results: DataTree, scenario: str) -> tuple[float, dict[str, float]]:
    """The extra extraction over the whole period in mm, and each term's share in it, if there is any."""
    own, baseline = (results.children[name].children["balance"].variables for name in (scenario, BASELINE))
    gains = {term: float((own[term].values - baseline[term].values)[:, 0].sum()) for term in (*SOURCES, "extraction")}
    extra = gains.pop("extraction")
    if abs(extra) <= NOTABLE_EXTRA * abs(own["extraction"].values[:, 0]).sum():
        return 0.0, {}
    return extra, {term: (100 if term in INFLOWS else -100) * gain / extra for term, gain in gains.items()}


def captures(results: DataTree) -> dict[str, Any] | None:
    frames = {name: frame for name in _others(results) if len(frame := capture(results, name))}
    if not frames:
        return None
    terms = [t for t in SOURCES if any(abs(f[f"{t}_percent"]).max() >= VISIBLE_SHARE for f in frames.values())]
    titles = {term: QUANTITIES[term].title.removesuffix(" change") for term in terms}
    columns = {"year": Column("Year")} | {f"{term}_percent": Column(titles[term], "%", 1) for term in terms}

    def shown(frame: DataFrame) -> dict[str, Any]:
        span = stack_span(frame[list(columns)[1:]].to_numpy().T)
        parts = {title: part for period, title in PERIODS.items() if len(part := frame[frame["period"] == period])}
        shares = {title: {term: part[f"{term}_percent"].to_numpy() for term in terms} for title, part in parts.items()}
        return {
            "charts": [
                bar_chart(f"{title}, %", list(map(str, part["year"])), shares[title], span)
                for title, part in parts.items()
            ],
            "sheets": [sheet_of(title, part, columns) for title, part in parts.items()],
        }

    return {
        "scenarios": {name: shown(frame) for name, frame in frames.items()},
        "key": [(f"bar {term}", title) for term, title in titles.items()],
    }


def stream_sheets(results: DataTree) -> list[PageTable]:
    """Each stream's mean a year, those that change most first."""
    years = period_days(results.children[BASELINE])[:, 0].sum() / DAYS_PER_YEAR
    columns = {
        "stream": Column("Stream"),
        "baseline_flow_m3": Column("Gain in the baseline", "m³ a year", 0),
        "flow_m3": Column("Gain in the scenario", "m³ a year", 0),
        "lost_m3": Column("Lost", "m³ a year", 0),
        "in_season": Column("Of which in the season", "m³ a year", 0),
        "share": Column("Lost", "% of the baseline's gain", 1),
    }
    sheets = []
    for name in _others(results):
        if not len(frame := depletion(results, name)):
            continue
        year, season = (
            frame[frame["period"] == period].groupby("stream", sort=False)[list(columns)[1:4]].sum() / years
            for period in PERIODS
        )
        gain = year["baseline_flow_m3"]
        means = year.assign(in_season=season["lost_m3"], share=100 * year["lost_m3"] / gain.where(gain > 0))
        sheets.append(_largest(name, means.reset_index(), "lost_m3", columns))
    return sheets


def zone_sheets(zones: DataFrame) -> list[PageTable]:
    return [
        _largest(BASELINE, own, "area_ha", BASELINE_ZONE_COLUMNS)
        if name == BASELINE
        else _largest(str(name), own, "drawdown_m", ZONE_COLUMNS)
        for name, own in zones.groupby("scenario", sort=False)
    ]


def crop_sheets(results: DataTree, summaries: Sequence[Summary]) -> list[PageTable]:
    """None where nothing is lost to drought, as without crops or without a soil."""
    if not any(each.crop_loss_percent > 0 for each in summaries):
        return []
    baseline = results.children[BASELINE]
    losses = [scenario.children["crops"].variables["crop_loss"].values for scenario in results.children.values()]
    rows = zip(baseline.variables["year"].values, *losses, strict=True)
    return [
        sheet_of("Over the period", DataFrame(map(asdict, summaries)), CROP_COLUMNS),
        sheet(
            "Crop loss in each growing season",
            [Column("Year"), *(Column(name, "%", 1) for name in results.children)],
            (row for row, days in zip(rows, period_days(baseline)[:, 1], strict=True) if days),
        ),
    ]


def regime_sheet(results: DataTree, active: np.ndarray) -> PageTable | None:
    if "gt" not in results.children[BASELINE].variables:
        return None
    columns = [
        Column("Scenario"),
        *(Column(name.upper(), "m deep", 2) for name in REGIME_DEPTHS),
        *(Column(f"{name.upper()} deeper by", "m", 2) for name in REGIME_DEPTHS),
        *(Column(f"In a {way} class", "% of the area", 1) for way in ("drier", "wetter")),
    ]

    def row(scenario: DataTree) -> list[float]:
        names = (*REGIME_DEPTHS, *(f"{name}_change" for name in REGIME_DEPTHS))
        moved = scenario.variables["gt_change"].values[active]
        means = [scenario.variables[name].values[active].mean(dtype=float) for name in names]
        return [*means, 100 * (moved > 0).mean(), 100 * (moved < 0).mean()]

    return sheet("Means over the region", columns, ([name, *row(each)] for name, each in results.children.items()))


def _others(results: DataTree) -> list[str]:
    return [name for name in results.children if name != BASELINE]


def _largest(caption: str, frame: DataFrame, by: str, columns: dict[str, Column]) -> PageTable:
    if len(frame) > MOST_ROWS:
        caption = f"{caption}: the first {MOST_ROWS} of {len(frame):,}, by {columns[by].title.lower()}"
    return sheet_of(caption, frame.sort_values(by, key=abs, ascending=False, kind="stable")[:MOST_ROWS], columns)
