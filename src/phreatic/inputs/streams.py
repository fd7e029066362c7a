"""Streams and lakes."""

import numpy as np
import shapely

from phreatic.arrays import Floats
from phreatic.errors import InputError
from phreatic.inputs.cutting import Pieces, cut_lines, cut_polygons
from phreatic.inputs.fields import at_cells
from phreatic.inputs.files.crs import crs_name
from phreatic.inputs.files.vectors import LINE, POLYGON
from phreatic.inputs.levels import DEEPEST_POND, level_at
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.schema import StreamSection
from phreatic.inputs.sources import features_of
from phreatic.inputs.wording import whereabouts
from phreatic.simulation.region import Level, Stream


@shared
def read_stream(site: Site, name: str, section: StreamSection, elevation: Floats) -> Stream:
    """The conductance of a piece is its wet area over the resistance of its bed."""
    features = features_of(site.reading, section, site.grid.crs)
    lines = cut_lines(*features.parts(LINE), site.grid, site.active)
    lakes = cut_polygons(*features.parts(POLYGON), site.grid, site.active)
    cells, index, area = Pieces._make(map(np.append, lines, lakes))
    if not len(cells):
        where = whereabouts(shapely.total_bounds(features.shapes), crs_name(features.crs), site.grid)
        raise InputError(f"{section.file} has no line or polygon in an active cell. {where}")
    owners = features, index
    resistance = at_cells(site, section.resistance, cells, owners)
    if len(lines.cells) and section.width is not None:
        area[: len(lines.cells)] *= at_cells(site, section.width, lines.cells, (features, lines.owners))
    elif resistance[: len(lines.cells)].any():
        site.reading.fault(f"width is missing, which the lines of {section.file} need. Add it.")
    level = level_at(site, section, elevation, cells, owners)
    _check_height(site, level, elevation.flat[cells])
    shapes = shapely.clip_by_rect(features.shapes[np.unique(index)], *_with_margin(site))
    return Stream(
        name,
        cells,
        level,
        np.divide(area, resistance, out=np.full(len(cells), np.inf), where=resistance != 0),
        at_cells(site, section.water_depth, cells, owners),
        section.infiltrates,
        tuple(shapely.to_wkb(shapes)),
    )


def _with_margin(site: Site) -> Floats:
    """The grid's bounds, a little wider: clipping drops a line that lies on the edge."""
    return np.add(site.grid.bounds, np.array([-1, -1, 1, 1]) * site.grid.cell_size / 1000)


def _check_height(site: Site, level: Level, land: Floats) -> None:
    height = np.max(level.base - land) + (0 if level.daily is None else level.daily.max())
    if height > DEEPEST_POND:
        site.reading.warn(f"the level lies up to {height:.1f} m above the land. Are datum and unit right?")
