"""What is drawn on a map. Positions are in cells from the north-west."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from xarray import DataTree

from phreatic.analysis.comparison import well_yields
from phreatic.model.arrays import Floats
from phreatic.model.grid import Grid
from phreatic.model.region import Project

DETAIL = 1000  # points across a map; finer bends in a line cannot be seen
MOST_POINTS = 40_000  # of one kind of line: half a megabyte of the page
POINT_RADIUS = 0.01  # of the map's size: a point is drawn as a ring
LABELLED = 8  # wells or zones; more names would hide the map
SCALE_BAR_SHARE = 0.25  # of the map's width, at most
ASPECTS = (0.25, 8)  # width over height. A narrower grid is stretched, or it would be a line on the page

Place = tuple[str, float, float]


@dataclass(frozen=True, eq=False)
class Lines:
    parts: list[Floats]
    complete: bool  # else the shortest are left out

    @property
    def path(self) -> str:
        """SVG path data."""
        return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in part.tolist()) for part in self.parts)


@dataclass(frozen=True)
class Overlay:
    """A scenario's. Those that have the same streams share one `Lines`."""

    wells: list[Place]
    streams: Lines
    basins: Lines
    zones: Lines
    zone_names: list[Place]
    samples: Sequence[Place] = ()  # of `phreatic verify`; most have no name
    band: Sequence[Floats] = ()  # the lines of an ensemble's area of influence


def overlays_of(project: Project, results: DataTree) -> dict[str, Overlay]:
    grid = project.baseline.grid
    known: dict[tuple[bytes, ...], Lines] = {}

    def shared(shapes: Iterable[bytes]) -> Lines:
        key = tuple(shapes)
        if key not in known:
            known[key] = lines_of(key, grid)
        return known[key]

    zones, names = shared(zone.shape for zone in project.zones), _zone_names(project)
    return {
        name: Overlay(
            [(well.name, *position(well.x, well.y, grid)) for well in well_yields(scenario)],
            shared(shape for stream in project.scenarios[name].streams for shape in stream.shapes),
            shared(shape for basin in project.scenarios[name].infiltration for shape in basin.shapes),
            zones,
            names,
        )
        for name, scenario in results.children.items()
    }


def position(x: float, y: float, grid: Grid) -> tuple[float, float]:
    return round((x - grid.west) / grid.cell_size, 2), round((grid.north - y) / grid.cell_size, 2)


def lines_of(shapes: Iterable[bytes], grid: Grid) -> Lines:
    """Lines and the outlines of polygons, from WKB, cut at the grid's edge."""
    whole = shapely.from_wkb(np.array(list(shapes), object))
    parts = shapely.get_parts(shapely.get_parts(whole))  # twice, for collections of multi-part shapes
    points = shapely.get_dimensions(parts) == 0
    parts[points] = shapely.buffer(parts[points], max(grid.shape) * grid.cell_size * POINT_RADIUS)
    lines = np.r_[parts[shapely.get_dimensions(parts) == 1], shapely.get_rings(parts)]
    visible = shapely.get_parts(shapely.clip_by_rect(lines, *grid.bounds))
    simple = shapely.simplify(visible, max(grid.shape) * grid.cell_size / DETAIL)
    longest = simple[np.argsort(-shapely.length(simple), kind="stable")]
    kept = longest[np.cumsum(shapely.get_num_points(longest)) <= MOST_POINTS]
    return Lines([in_cells(line, grid) for line in kept], len(kept) == len(simple))


def in_cells(line: shapely.LineString, grid: Grid) -> Floats:
    return ((shapely.get_coordinates(line) - (grid.west, grid.north)) / (grid.cell_size, -grid.cell_size)).round(2) + 0


def aspect_of(grid: Grid) -> float:
    return min(max(grid.columns / grid.rows, ASPECTS[0]), ASPECTS[1])


def scale_bar(grid: Grid) -> tuple[float, str]:
    """A round length, as a share of the map's width and as text."""
    width = grid.columns * grid.cell_size
    power = 10.0 ** math.floor(math.log10(SCALE_BAR_SHARE * width))
    length = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= SCALE_BAR_SHARE * width)
    return length / width, f"{length / 1000:g} km" if length >= 1000 else f"{length:g} m"


def _zone_names(project: Project) -> list[Place]:
    if len(project.zones) > LABELLED:
        return []
    grid = project.baseline.grid
    shapes = (shapely.clip_by_rect(shapely.from_wkb(zone.shape), *grid.bounds) for zone in project.zones)
    points = zip(project.zones, map(shapely.point_on_surface, shapes), strict=True)
    return [(zone.name, *position(point.x, point.y, grid)) for zone, point in points if not point.is_empty]
