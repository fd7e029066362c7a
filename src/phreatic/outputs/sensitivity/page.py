"""The report of a sensitivity study: one file that needs no network."""

from importlib.metadata import version
from pathlib import Path

import numpy as np

from phreatic.outputs.report import charts
from phreatic.outputs.report.sheets import Column, Sheet
from phreatic.outputs.sensitivity import tornado, words
from phreatic.outputs.templating import render
from phreatic.simulation.region import BASELINE
from phreatic.studies.sensitivity.outcome import MAPPED, steps_in
from phreatic.studies.sensitivity.study import Sensitivity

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
        "sensitivity.html",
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


def _sheet(study: Sensitivity, scenario: str) -> Sheet:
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
    return Sheet(f"{caption}: {scenario}", list(cells), rows)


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
