"""`report.html`: one file that needs no network."""

import math
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pyproj import CRS
from xarray import DataTree

from phreatic.grid import Grid
from phreatic.outputs import charts, figures
from phreatic.outputs.legends import legend_of
from phreatic.outputs.maps import maps_of
from phreatic.outputs.record import collect_warnings
from phreatic.outputs.sections import Section
from phreatic.outputs.tables import balance_rows
from phreatic.outputs.templating import render
from phreatic.quantities import BALANCE_TERMS, INFLOWS, QUANTITIES
from phreatic.simulation.region import BASELINE, Project, Region
from phreatic.studies.comparison import INFLUENCE_DRAWDOWN, Summary, well_yields
from phreatic.studies.fit import Pairs, fit_of

MAPPED = ("drawdown", "relative_evapotranspiration_loss", "relative_evapotranspiration", "depth")
DIFFERENCES = ("drawdown", "relative_evapotranspiration_loss")  # zero in the baseline
LARGEST_PICTURE = 400  # pixels a side: about the size of a map on the page
PIXEL_BUDGET = 12e6  # in all pictures; at half a byte each and in base64, at most 8 MB
LABELLED_WELLS = 8  # more names would hide the map
MOST_CHARTS = 200  # keeps the file small; the table has every well
PERIOD_TITLES = {"mean": "Mean over the period", "max": "Largest in the period"}


def write_report(
    project: Project,
    results: DataTree,
    summaries: Sequence[Summary],
    wells: Sequence[Pairs],
    path: Path,
    sections: Sequence[Section] = (),
) -> None:
    grid = project.baseline.grid
    block = _block_size(grid, results)
    streams = {id(region.streams): region for region in project.scenarios.values()}
    compared = [pairs for pairs in wells if len(pairs.dates)]
    page = render(
        "report.html",
        project=project,
        grid=grid,
        crs=CRS.from_user_input(grid.crs).name,
        version=version("phreatic"),
        summaries=summaries,
        sections=sections,
        warnings=collect_warnings(project, results),
        influence=INFLUENCE_DRAWDOWN,
        scenarios={
            name: _scenario(project.scenarios[name], scenario, list(streams))
            for name, scenario in results.children.items()
        },
        stream_paths=[figures.stream_path(region) for region in streams.values()],
        atlases=[atlas for name in MAPPED if (atlas := _atlas(name, results, block))["pictures"]],
        block=block,
        scale_bar=figures.scale_bar(grid),
        fits=[fit_of(pairs) for pairs in wells],
        charts=[charts.chart_of(pairs) for pairs in compared[:MOST_CHARTS]],
        uncharted=len(compared[MOST_CHARTS:]),
        chart_size=(charts.WIDTH, charts.HEIGHT),
        terms={name: QUANTITIES[name].title for name in BALANCE_TERMS},
        inflows=INFLOWS,
    )
    path.write_text(page, encoding="utf-8")


def _block_size(grid: Grid, results: DataTree) -> int:
    """Cells along a pixel's side, so that the file stays small for any grid and any number of years."""
    baseline = results.children[BASELINE]
    dates = baseline.children["dates"].sizes["date"] if "dates" in baseline.children else 0
    pictures = len(results.children) * len(MAPPED) * (baseline.sizes["year"] + dates + len(PERIOD_TITLES))
    within_budget = math.sqrt(pictures * grid.rows * grid.columns / PIXEL_BUDGET)
    return math.ceil(max(within_budget, max(grid.shape) / LARGEST_PICTURE))


def _scenario(region: Region, scenario: DataTree, stream_sets: list[int]) -> dict[str, Any]:
    wells = well_yields(scenario)
    return {
        "markers": [(well.name, *figures.position(well.x, well.y, region.grid)) for well in wells],
        "labelled": len(wells) <= LABELLED_WELLS,
        "streams": stream_sets.index(id(region.streams)),  # scenarios share the drawing of the same streams
        "balance": balance_rows(scenario),
    }


def _atlas(quantity: str, results: DataTree, block: int) -> dict[str, Any]:
    """A quantity's legend, and its pictures by scenario and by the title of the period."""
    legend = legend_of(quantity, results)
    pictures = {
        name: {
            PERIOD_TITLES.get(label, label): figures.picture(values, legend, block)
            for label, values in maps_of(scenario, quantity)
        }
        for name, scenario in results.children.items()
        if name != BASELINE or quantity not in DIFFERENCES
    }
    return {"legend": legend, "pictures": pictures}
