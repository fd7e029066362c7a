"""The map of trust and the maps of errors: their legends, and their figures."""

import base64
import io
from collections.abc import Collection

from phreatic.outputs.legends import Legend
from phreatic.outputs.report.figures import figure
from phreatic.outputs.report.overlays import Overlay, lines_of, position
from phreatic.quantities import BROWN_TO_GREEN, YELLOW_TO_BROWN, Quantity
from phreatic.simulation.region import BASELINE, Project
from phreatic.studies.verify.comparison import Verification
from phreatic.studies.verify.verdict import Trust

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
