"""`report.html`, one file that needs no network, and its main maps as figures."""

import base64
import math
from collections.abc import Iterable, Sequence
from importlib.metadata import version
from pathlib import Path

from xarray import DataTree

from phreatic.analysis.comparison import Summary
from phreatic.analysis.ensemble import Ensemble
from phreatic.analysis.fit import Pairs
from phreatic.analysis.trust import checks
from phreatic.analysis.zones import zone_means
from phreatic.model.region import Project
from phreatic.outputs.record import collect_warnings
from phreatic.outputs.table_files import Section
from phreatic.outputs.templating import render
from phreatic.report import answers, charts, finding
from phreatic.report import hydrographs as courses
from phreatic.report.assumptions import assumptions
from phreatic.report.ensemble import basis
from phreatic.report.figures import write_figures
from phreatic.report.map_data import map_data_of
from phreatic.report.overlays import overlays_of
from phreatic.report.tables import plain_sheet
from phreatic.report.uncertainty import uncertainty
from phreatic.runs.periods import part_year_caution

FIGURE_BUDGET = 1.5e6  # bytes of figures in the page; the rest are files only
MOST_WARNINGS = 50


def write_report(
    project: Project,
    results: DataTree,
    summaries: Sequence[Summary],
    wells: Sequence[Pairs],
    path: Path,
    sections: Sequence[Section] = (),
    ensemble: Ensemble | None = None,
) -> None:
    """The figures go into the scenarios' folders beside it."""
    overlays, zones = overlays_of(project, results), zone_means(project, results)
    summaries, zones = finding.only_simulated(project, results, summaries, zones)
    warnings = collect_warnings(project, results)
    has_drought = not math.isnan(summaries[0].relative_evapotranspiration_percent)
    page = render(
        "report.html",
        project=project,
        version=version("phreatic"),
        lead=finding.lead(project, results, summaries),
        baseline=finding.baseline_in_words(project, results, summaries[0]),
        findings=finding.findings(project, results, summaries, zones, ensemble),
        crop_caution=finding.crop_caution(project, summaries),
        part_year=part_year_caution(project.baseline.period),
        comparison=finding.comparison(summaries),
        influence=finding.INFLUENCE,
        sections=[(each, [plain_sheet(*table) for table in each.tables.items()]) for each in sections],
        atlas=map_data_of(project.baseline.grid, results, overlays),
        figures=_embedded(write_figures(project, results, overlays, path.parent)),
        ensemble=ensemble,
        basis=ensemble and basis(ensemble),
        uncertainty=ensemble and uncertainty(ensemble, results, project.baseline.grid, overlays, has_drought),
        checks=checks(project, results),
        warnings=warnings[:MOST_WARNINGS],
        more_warnings=len(warnings[MOST_WARNINGS:]),
        capture=answers.captures(results),
        streams=answers.stream_sheets(results),
        zones=answers.zone_sheets(zones),
        crops=answers.crop_sheets(results, summaries),
        regime=answers.regime_sheet(results, project.baseline.active),
        hydrographs=courses.hydrographs(results),
        fit=courses.fit(wells),
        balances=courses.balances(results),
        inputs=assumptions(project, results.children),
        size=(charts.WIDTH, charts.HEIGHT),
    )
    path.write_text(page, encoding="utf-8")


def _embedded(figures: Iterable[tuple[str, Path]]) -> list[tuple[str, str]]:
    """As data URLs, for paper and for viewers that run no scripts."""
    urls, size = [], 0
    for title, path in figures:
        size += path.stat().st_size
        if size <= FIGURE_BUDGET:
            urls.append((title, "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()))
    return urls
