"""The report of a verification, with its maps of trust and of errors: one file that needs no network."""

import base64
import io
from collections.abc import Collection
from importlib.metadata import version
from pathlib import Path

import numpy as np
from pandas import DataFrame

from phreatic.model.quantities import BROWN_TO_GREEN, YELLOW_TO_BROWN, Quantity
from phreatic.model.region import BASELINE, Project
from phreatic.outputs.legends import Legend
from phreatic.outputs.templating import render
from phreatic.report import charts
from phreatic.report.figures import figure
from phreatic.report.overlays import Overlay, lines_of, position
from phreatic.report.tables import Column, PageTable, sheet, sheet_of
from phreatic.studies.verify import comparison as verdict
from phreatic.studies.verify import findings as words
from phreatic.studies.verify import page as maps
from phreatic.studies.verify.comparison import Trust, Verification
from phreatic.studies.verify.runs import land_change

MOST_MARKS = 300  # more sampled cells would hide the map
# Blue against amber and red suits colour-blind readers.
TRUST = {
    Trust.GOOD: ("Good", "#92c5de"),
    Trust.FAIR: ("Fair", "#ffd98a"),
    Trust.POOR: ("Poor", "#b2182b"),
    Trust.UNCHECKED: ("Unchecked", "#9a9a9a"),
    Trust.OTHER: ("Other column", "#ffffff"),
}


def _legend(
    name: str, unit: str, title: str, colours: tuple[str, ...], limits: tuple[float, ...], labels: tuple[str, ...] = ()
) -> Legend:
    return Legend(Quantity(name, unit, title, title, name[:10], colours, limits, labels), limits)


_LABELS, _COLOURS = zip(*TRUST.values(), strict=True)
LEGENDS = {
    "trust": _legend("trust", "", "Where to trust the fast model", _COLOURS, tuple(map(int, TRUST))[:-1], _LABELS),
    "head_rmse_m": _legend(
        "head_error", "m", "Typical error in the water table", YELLOW_TO_BROWN, (0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
    ),
    "relative_evapotranspiration_worst_error_points": _legend(
        "evapotranspiration_error",
        "points",
        "Error in relative evapotranspiration, worst season",
        BROWN_TO_GREEN,
        (-12, -6, -3, -1, 1, 3, 6, 12),
    ),
    "drawdown_rmse_m": _legend(
        "drawdown_error", "m", "Typical error in drawdown", YELLOW_TO_BROWN, (0.005, 0.01, 0.025, 0.05, 0.1, 0.2)
    ),
}


def figures(project: Project, verification: Verification, numbered: Collection[int]) -> list[tuple[str, str]]:
    """Titles and data URLs, the map of trust first. The sampled cells with these numbers are labelled."""
    overlay, grid, urls = _overlay(project, verification, numbered), project.baseline.grid, []
    has_scenarios = len(project.scenarios) > 1
    subtitle = f"{project.name}: against Richards' equation" + ", in each cell's worst scenario" * has_scenarios
    for name, legend in LEGENDS.items():
        if has_scenarios or name != "drawdown_rmse_m":
            title, file = legend.quantity.title, io.BytesIO()
            figure(verification.maps[name], legend, grid, overlay, title, subtitle).save(file, "PNG")
            urls.append((title, "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()))
    return urls


def _overlay(project: Project, verification: Verification, numbered: Collection[int]) -> Overlay:
    """Of all scenarios together."""
    grid, regions = project.baseline.grid, project.scenarios.values()
    cells = verification.table[verification.table["scenario"] == BASELINE]
    marked = cells if len(cells) <= MOST_MARKS else cells[cells["sample"].isin(numbered)]
    return Overlay(
        list(dict.fromkeys((well.name, *position(well.x, well.y, grid)) for each in regions for well in each.wells)),
        lines_of(dict.fromkeys(shape for each in regions for stream in each.streams for shape in stream.shapes), grid),
        lines_of(
            dict.fromkeys(shape for each in regions for basin in each.infiltration for shape in basin.shapes), grid
        ),
        lines_of([zone.shape for zone in project.zones], grid),
        [],
        [
            (str(number) * (number in numbered), *position(x, y, grid))
            for number, x, y in zip(marked["sample"], marked["x"], marked["y"], strict=True)
        ],
    )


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
        "studies/verify/verify.html",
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


def _errors_sheet(summary: DataFrame) -> PageTable:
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


def _effects_sheet(summary: DataFrame) -> PageTable:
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


def _kinds_sheet(kinds: DataFrame, has_scenarios: bool) -> PageTable:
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
