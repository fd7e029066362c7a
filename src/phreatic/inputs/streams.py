"""Streams and lakes."""

import numpy as np
import shapely

from phreatic.errors import InputError
from phreatic.inputs.keys.sections import StreamSection
from phreatic.inputs.keys.validation import entry_key
from phreatic.inputs.keys.values import NamingAttribute, OneNamed
from phreatic.inputs.levels import DEEPEST_POND, level_at
from phreatic.inputs.maps.crs import crs_name
from phreatic.inputs.maps.cutting import Pieces, cut_lines, cut_polygons, grouped
from phreatic.inputs.maps.fields import at_cells
from phreatic.inputs.maps.vectors import LINE, POLYGON, Features, with_own_names
from phreatic.inputs.messages import suggest, whereabouts
from phreatic.inputs.reading import Site, shared
from phreatic.inputs.sources import features_of
from phreatic.model.arrays import Floats, Integers
from phreatic.model.region import Level, Stream


@shared
def read_streams(site: Site, sections: list[StreamSection], elevation: Floats) -> tuple[Stream, ...]:
    """An entry without a name is called after its list, and so are shapes that lack theirs."""
    streams: dict[str, Stream] = {}
    for position, section in enumerate(sections):
        name = section.name
        with site.reading.at("streams", entry_key(name.name if isinstance(name, OneNamed) else name, position)):
            found = _streams(site, name if isinstance(name, str) else f"streams {position + 1}", section, elevation)
            by_name = {stream.name: stream for stream in found}
            if not isinstance(name, OneNamed):
                found = with_own_names(site, found, streams.values(), section.file)
                streams |= {stream.name: stream for stream in found}
            elif name.name in by_name:
                streams[name.name] = by_name[name.name]
            else:
                raise InputError(f"is not in {section.file}. {suggest(name.name, by_name)} A new stream needs a file.")
    return tuple(streams.values())


@shared
def _streams(site: Site, name: str, section: StreamSection, elevation: Floats) -> list[Stream]:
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
    conductance = np.divide(area, resistance, out=np.full(len(cells), np.inf), where=resistance != 0)
    water_depth = at_cells(site, section.water_depth, cells, owners)
    return [
        Stream(
            own_name,
            cells[pieces],
            level.select(pieces),
            conductance[pieces],
            water_depth[pieces],
            section.infiltrates,
            tuple(shapely.to_wkb(shapely.clip_by_rect(features.shapes[np.unique(index[pieces])], *_with_margin(site)))),
        )
        for own_name, pieces in _pieces_by_name(features, index, section, name).items()
    ]


def _pieces_by_name(features: Features, owners: Integers, section: StreamSection, name: str) -> dict[str, Integers]:
    if not isinstance(section.name, NamingAttribute):
        return {name: np.arange(len(owners))}
    names, labels = np.unique([text or name for text in features.texts(section.name.attribute)], return_inverse=True)
    return {str(names[label]): pieces for label, pieces in grouped(labels[owners]).items()}


def _with_margin(site: Site) -> Floats:
    """The grid's bounds, a little wider: clipping drops a line that lies on the edge."""
    return np.add(site.grid.bounds, np.array([-1, -1, 1, 1]) * site.grid.cell_size / 1000)


def _check_height(site: Site, level: Level, land: Floats) -> None:
    for part in level.parts:
        height = np.max(part.highest() - land)
        if height > DEEPEST_POND:
            site.reading.warn(f"the level lies up to {height:.1f} m above the land. Are datum and unit right?")
