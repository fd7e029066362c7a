"""The report of a sensitivity study, with its tornado charts: one file that needs no network."""

import math
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pandas import DataFrame

from phreatic.model.region import BASELINE
from phreatic.outputs.templating import render
from phreatic.report import charts
from phreatic.report.tables import Column, PageTable
from phreatic.studies.sensitivity import findings as words
from phreatic.studies.sensitivity import page as tornado
from phreatic.studies.sensitivity.outcome import MAPPED, steps_in
from phreatic.studies.sensitivity.study import Sensitivity, column

MOST_ROWS = 15


class Bar(NamedTuple):
    style: str
    value: float  # NaN has no bar
    label: str


class Tornado(NamedTuple):
    title: str
    subtitle: str
    rows: list[tuple[str, list[Bar]]]
    left_out: int
    low: float
    high: float

    def at(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)

    def extent(self, bar: Bar) -> tuple[float, float]:
        """The bar's left end and its length."""
        left, right = sorted((self.at(0), self.at(np.nan_to_num(bar.value))))
        return left, round(right - left, 2)


def of_effects(study: Sensitivity, scenario: str, figure: str) -> Tornado:
    changes = words.changes(study, scenario, figure)
    decimals = words.decimals_for(change for _, change in changes)
    rows: dict[str, list[Bar]] = {}
    for effect, change in changes:
        style = "s1" if effect.subject.values.index(effect.value) else "s2"
        label = "failed" if math.isnan(change) else words.signed(change, decimals)
        rows.setdefault(effect.subject.name, []).append(Bar(style, round(change, words.MOST_DECIMALS + 1), label))
    lengths = {name: np.nanmax(np.abs([0, *(bar.value for bar in bars)])) for name, bars in rows.items()}
    return _tornado(figure, f"from {words.as_it_is(study, scenario, figure)}", rows, lengths)


def of_screening(screened: DataFrame, scenario: str, figure: str) -> Tornado:
    own = screened[(screened["scenario"] == scenario) & (screened["quantity"] == column(figure))]
    measures = own.set_index("parameter")[["mu_star", "sigma"]] * words.SHOWN[figure].scale
    decimals = words.decimals_for(measures.to_numpy().ravel())

    def bar(style: str, value: float) -> Bar:
        label = "failed" if math.isnan(value) else f"{value:,.{decimals}f}"
        return Bar(style, round(value, words.MOST_DECIMALS + 1), label)

    rows = {name: [bar("s3", mean), bar("s0", spread)] for name, mean, spread in measures.itertuples()}
    return _tornado(figure, "", rows, measures["mu_star"].fillna(0).to_dict())


def _tornado(figure: str, subtitle: str, rows: dict[str, list[Bar]], lengths: dict[str, float]) -> Tornado:
    ranked = sorted(rows.items(), key=lambda row: -lengths[row[0]])[:MOST_ROWS]
    values = [0, *(bar.value for _, bars in ranked for bar in bars)]
    low, high = np.nanmin(values), np.nanmax(values)
    # Noise that the labels round to 0 must not fill the chart.
    high = max(high, low + 10 ** (1 - words.MOST_DECIMALS))
    title = f"{words.SHOWN[figure].title}, {words.SHOWN[figure].unit}"
    return Tornado(title, subtitle, ranked, len(rows) - len(ranked), float(low), float(high))


WATER_TABLE = {
    "head_mean": "Mean",
    "head_season": "In the season",
    "head_off_season": "Out of season",
    "head_high": "High",
    "head_low": "Low",
}


def write_page(study: Sensitivity, path: Path) -> None:
    project, screened = study.plan.project, study.screened
    figures = {scenario: words.figures_of(scenario) for scenario in project.scenarios}
    screenings = {
        scenario: [tornado.of_screening(screened, scenario, name) for name in names]
        for scenario, names in figures.items()
        if screened is not None
    }
    page = render(
        "studies/sensitivity/sensitivity.html",
        project=project,
        version=version("phreatic"),
        study=study,
        findings=words.findings(study),
        count=words.count(study),
        cautions=list(words.cautions(study)),
        warnings=[*project.warnings, *study.warnings],
        tornadoes={key: [tornado.of_effects(study, key, name) for name in names] for key, names in figures.items()},
        tried={each.name: " and ".join(map(each.change, each.values)) for each in study.plan.subjects},
        screenings=screenings,
        sheets=[_sheet(study, scenario) for scenario in project.scenarios],
        courses=_courses(study),
        size=(charts.WIDTH, charts.HEIGHT),
    )
    path.write_text(page, encoding="utf-8")


def _sheet(study: Sensitivity, scenario: str) -> PageTable:
    """The baseline's is the thesis's Table 4."""
    titles = {name: words.SHOWN[name].title for name in words.OF_SCENARIOS}
    if scenario == BASELINE:
        titles = WATER_TABLE | {"evapotranspiration": "Evapotranspiration"}
    cells = {
        Column("Parameter"): [effect.subject.name for effect in study.effects],
        Column("Change"): [
            effect.subject.change(effect.value) + ": failed" * (effect.figures is None) for effect in study.effects
        ],
    }
    for name, title in titles.items():
        changes = [change for _, change in words.changes(study, scenario, name)]
        decimals, unit = words.decimals_for(changes), words.SHOWN[name].unit
        cells[Column(title, unit, decimals)] = [words.signed(change, decimals) for change in changes]
        if name in MAPPED:
            cells[Column("By cell", unit, decimals)] = _local(study, name)
    rows = [list(row) for row in zip(*cells.values(), strict=True)]
    rows += [[each.name, "Not applicable", *"-" * (len(cells) - 2)] for each in study.plan.subjects if not each.values]
    caption = "Water table and evapotranspiration" if scenario == BASELINE else "Drawdown"
    return PageTable(f"{caption}: {scenario}", list(cells), rows)


def _local(study: Sensitivity, figure: str) -> list[str]:
    """In the baseline, the effects on the cells with the lowest and the highest."""
    ends = [words.SHOWN[figure].scale * each.local[figure][0] if each.local else [np.nan] for each in study.effects]
    decimals = min(words.decimals_for(np.concatenate(ends)), 1)
    return ["\u00a0to\u00a0".join(words.signed(end, decimals) for end in pair) for pair in ends]


def _courses(study: Sensitivity) -> list[charts.Chart]:
    """The effect on the baseline's water table through time, as in the thesis's Fig. 37."""
    dates = np.array([step.last_day for step in steps_in(study.plan.project)], "datetime64[D]")
    lines: dict[str, list[tuple[str, np.ndarray]]] = {}
    for effect in study.effects:
        if effect.heads is not None:
            style = "line s1" if effect.subject.values.index(effect.value) else "line s2"
            lines.setdefault(effect.subject.name, [("zero", np.zeros(len(dates)))]).append(
                (style, 100 * effect.heads[0])
            )
    return [charts.line_chart(name, dates, own) for name, own in lines.items()]
