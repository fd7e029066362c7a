"""The report of a verification: one file that needs no network."""

from importlib.metadata import version
from pathlib import Path

import numpy as np
from pandas import DataFrame

from phreatic.outputs.report import charts
from phreatic.outputs.report.sheets import Column, Sheet, sheet, sheet_of
from phreatic.outputs.templating import render
from phreatic.outputs.verification import maps, words
from phreatic.simulation.region import BASELINE, Project
from phreatic.studies.verify import verdict
from phreatic.studies.verify.comparison import Verification
from phreatic.studies.verify.courses import land_change

MOST_KINDS = 20
CHARTED = {  # of each reason, the sampled cell that has the most
    "area_ha": "stands for the most land",
    "head_rmse_m": "largest error in the water table",
    words.POINTS: "largest error in evapotranspiration",
    "drawdown_m": "largest drawdown",
    "drawdown_rmse_m": "largest error in drawdown",
    "depth_m": "deepest water table",
}
LINES = {"line s2": "Fast model", "line s1 dashed": "Richards' equation"}


def write_page(project: Project, verification: Verification, path: Path) -> None:
    charted = _charted(verification.table)
    page = render(
        "verify.html",
        project=project,
        version=version("phreatic"),
        lead=words.lead(verification),
        findings=words.findings(verification),
        advice=list(words.advice(verification)),
        errors=_errors_sheet(verification.summary),
        effects=_effects_sheet(verification.summary),
        figures=maps.figures(project, verification, charted),
        limits=verdict,
        has_other_columns=verification.share(verdict.Trust.OTHER) > 0,
        kinds=_kinds_sheet(verification.kinds, len(project.scenarios) > 1),
        more_kinds=len(verification.kinds[MOST_KINDS:]),
        hydrographs=_hydrographs(project, verification, charted),
        key=LINES.items(),
        sampled=len(verification.sample.cells),
        cells=np.count_nonzero(verification.sample.donors >= 0),
        size=(charts.WIDTH, charts.HEIGHT),
    )
    path.write_text(page, encoding="utf-8")


def _errors_sheet(summary: DataFrame) -> Sheet:
    columns = {
        "scenario": Column("Scenario"),
        "head_rmse_m": Column("Water table", "cm, typical error", 1),
        "head_error_m": Column("Water table", "cm, mean error", 1),
        "evapotranspiration_error_mm_yr": Column("Evapotranspiration", "mm a year, mean error", 1),
        "relative_evapotranspiration_error_points": Column("Relative evapotranspiration", "points, mean error", 1),
        "drawdown_rmse_m": Column("Drawdown", "cm, typical error", 1),
    }
    if len(summary) == 1:
        del columns["drawdown_rmse_m"]
    return sheet_of("", _in_centimetres(summary), columns)


def _effects_sheet(summary: DataFrame) -> Sheet:
    """The main figures of the run's report, by both models."""
    lost = {
        name: summary[name][0] - summary[name]
        for name in ("evapotranspiration_mm_yr", "evapotranspiration_error_mm_yr")
    }
    effects = {
        Column("Largest drawdown", "m", 2): (summary["drawdown_max_m"], summary["drawdown_max_error_m"]),
        Column("Area of influence", "ha", 1): (summary["area_of_influence_ha"], summary["area_of_influence_error_ha"]),
        Column("Evapotranspiration lost", "mm a year", 1): tuple(lost.values()),
    }
    columns, values = [Column("Scenario")], [summary["scenario"]]
    for column, (own, error) in effects.items():
        columns += [column._replace(unit=f"{column.unit}, {model}") for model in ("fast", "Richards")]
        values += [own, own - error]
    return sheet("", columns, list(zip(*values, strict=True))[1:])


def _kinds_sheet(kinds: DataFrame, has_scenarios: bool) -> Sheet:
    columns = {
        "soil": Column("Soil"),
        "land_use": Column("Land use"),
        "area_ha": Column("Checked", "ha", 1),
        "doubtful_ha": Column("Fair or poor", "ha", 1),
        "head_rmse_m": Column("Water table", "cm, typical error", 1),
        words.POINTS: Column("Relative evapotranspiration", "points, worst season", 1),
        "drawdown_rmse_m": Column("Drawdown", "cm, typical error", 1),
    }
    if not has_scenarios:
        del columns["drawdown_rmse_m"]
    return sheet_of("", _in_centimetres(kinds[:MOST_KINDS]), columns)


def _in_centimetres(table: DataFrame) -> DataFrame:
    return table.assign(**{name: 100 * table[name] for name in table.columns if name.endswith("_m")})


def _charted(table: DataFrame) -> dict[int, str]:
    """Captions by the sample's number. A cell that leads on two counts is named for the first."""
    reasons: dict[int, str] = {}
    for column, reason in CHARTED.items():
        if (sizes := table[column].abs()).any():
            reasons.setdefault(int(table["sample"][sizes.idxmax()]), reason)
    cells = table[table["scenario"] == BASELINE].set_index("sample")
    return {
        number: f"{number}. {cells['land_use'][number]} on {cells['soil'][number]}" + f": {reason}" * (len(cells) > 1)
        for number, reason in reasons.items()
    }


def _hydrographs(
    project: Project, verification: Verification, charted: dict[int, str]
) -> dict[str, list[charts.Chart]]:
    dates, cases = np.array(verification.dates, "datetime64[D]"), {}
    for name, depths in verification.depths.items():
        cases[f"Depth of the water table: {name}"] = depths + land_change(project, name).flat[verification.sample.cells]
        if name != BASELINE:
            cases[f"Drawdown: {name}"] = depths - verification.depths[BASELINE]
    return {
        title: [
            charts.line_chart(caption, dates, list(zip(LINES, values[..., number - 1], strict=True)), downward=True)
            for number, caption in charted.items()
        ]
        for title, values in cases.items()
    }
