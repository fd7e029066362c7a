"""Reading a basin's grid, the formations that fill it and how wet they are at first; and placing points in it."""

from dataclasses import replace

import numpy as np

from phreatic.basin.inputs.keys import (
    BYTES_PER_CELL,
    MAX_CELLS,
    BasinGridSection,
    BasinInitialSection,
    FormationSection,
)
from phreatic.basin.inputs.surfaces import interpolate_points, read_surface
from phreatic.basin.inputs.values import ROUNDING, EqualCells
from phreatic.basin.model import EVERYWHERE, AxisRange, BasinGrid, BasinStart, Formation
from phreatic.errors import InputError
from phreatic.inputs.limits import memory
from phreatic.inputs.messages import counted, point, value_range
from phreatic.inputs.reading import Reading
from phreatic.inputs.surface import find_named
from phreatic.model.arrays import Floats, Mask
from phreatic.soil import Material

MAX_THICKNESS_ERROR = 0.2  # as a share; a layer's resistance and transmissivity are as far off


def read_grid(reading: Reading, section: BasinGridSection, formation_count: int) -> BasinGrid:
    """Return the grid with its land and base. The number of formations counts towards the memory that it needs."""
    axes = (section.x, section.y, section.z)
    _check_size([sum(part.cells for part in axis) for axis in axes], formation_count)
    grid = BasinGrid(*map(_widths, axes))
    grid = replace(grid, surface=read_surface(reading, grid, section.surface, may_have_holes=True))
    grid = replace(grid, base=read_surface(reading, grid, section.base))
    top = grid.length("z")
    if grid.surface is not None and np.nanmax(grid.surface) > top + grid.dz[-1] / 2:
        raise InputError(
            f"the surface rises to {np.nanmax(grid.surface):g} m, above the grid's top at {top:g} m. "
            "Make z longer, or give the surface's file a datum."
        )
    if not grid.active.any():
        raise InputError("no cell has its centre between the base and the surface. Are they heights above z = 0?")
    has_land = True if grid.surface is None else ~np.isnan(grid.surface)
    empty = int(np.count_nonzero(has_land & ~grid.active.any(axis=0)))
    if empty:
        reading.warn(
            f"no cell lies between the base and the surface in {counted(empty, 'column')}, which are left out."
        )
    return grid


def _check_size(counts: list[int], formation_count: int) -> None:
    cells = counts[0] * counts[1] * counts[2]
    cause = f"has {' x '.join(f'{count:,}' for count in counts)} cells"
    if cells > MAX_CELLS:
        raise InputError(f"{cause}; the limit is {MAX_CELLS:,} in all. Use larger cells.")
    needed = cells * (BYTES_PER_CELL + formation_count)
    available = memory()
    if needed > available:
        raise InputError(
            f"{cause}, which need about {needed / 1e9:.0f} GB of memory; this computer has {available / 1e9:.0f} GB. "
            "Use larger cells."
        )


def _widths(axis: list[EqualCells]) -> Floats:
    return np.repeat([part.length / part.cells for part in axis], [part.cells for part in axis])


def read_formation(
    reading: Reading, grid: BasinGrid | None, section: FormationSection, materials: dict[str, Material]
) -> Formation:
    """Return a formation with the cells that it holds, and warn if the cells do it no justice."""
    cells = None
    if grid:
        cells = _formation_cells(reading, grid, section)
        if cells.any():
            _check_thickness(reading, grid, section.z or EVERYWHERE)
        else:
            reading.warn("holds the centre of no cell, so it has no effect. Move it, or use thinner cells.")
    material = find_named(section.material, materials)
    anisotropy = (section.anisotropy.x, section.anisotropy.y, section.anisotropy.z)
    return Formation(material, cells, anisotropy, section.specific_storage, section.hysteresis)


def _formation_cells(reading: Reading, grid: BasinGrid, section: FormationSection) -> Mask:
    box = (_half_open(grid, axis, getattr(section, axis) or EVERYWHERE) for axis in "xyz")
    cells = grid.active & grid.within(*box)
    height = grid.centres("z")[:, None, None]
    if section.depth:
        shallowest, deepest = _half_open(grid, "z", section.depth)
        depth = grid.land - height
        cells &= (depth >= shallowest) & (depth <= deepest)
    top = read_surface(reading, grid, section.top)
    if top is not None:
        cells &= height <= top
    bottom = read_surface(reading, grid, section.bottom)
    if bottom is not None:
        cells &= height >= bottom
    return cells


def _half_open(grid: BasinGrid, axis: str, extent: AxisRange) -> AxisRange:
    """Shift a range a little. If both its ends lie on centres it then takes only one, and so keeps its thickness."""
    shift = ROUNDING * grid.length(axis)
    return extent[0] + shift, extent[1] + shift


def _check_thickness(reading: Reading, grid: BasinGrid, heights: AxisRange) -> None:
    given = float(np.ptp(np.clip(heights, 0, grid.length("z"))))
    layers = grid.within(z=_half_open(grid, "z", heights))[:, 0, 0]
    taken = grid.dz[layers].sum()
    if abs(taken - given) > MAX_THICKNESS_ERROR * given:
        reading.warn(f"is {given:g} m thick, but its cells are {taken:g} m. Put faces of cells on its top and bottom.")


def check_filled(grid: BasinGrid, formations: list[Formation]) -> None:
    """Raise an `InputError` that says where, if an active cell has no formation."""
    unfilled = grid.active.copy()
    for formation in formations:
        unfilled &= ~np.asarray(formation.cells)
    if unfilled.any():
        spans = (
            f"{axis} = {value_range(grid.centres(axis)[indices], 'm')}"
            for axis, indices in zip("xyz", np.nonzero(unfilled)[::-1], strict=True)
        )
        raise InputError(
            f"no formation holds {counted(int(unfilled.sum()), 'cell')}, at {', '.join(spans)}. "
            "Begin with one that has no ranges."
        )


def read_initial(reading: Reading, grid: BasinGrid, section: BasinInitialSection) -> BasinStart:
    """Return the initial condition, with a profile put on the cells and a depth turned into a height."""
    if section.pressure_head:
        head = section.pressure_head.given
        if isinstance(head, np.ndarray):
            head = np.broadcast_to(interpolate_points(grid.centres("z"), head)[:, None, None], grid.shape)
        assert isinstance(head, float | np.ndarray)
        return BasinStart(pressure_head=head, wetting=section.wetting)
    table = read_surface(reading, grid, section.water_table or section.depth)
    if table is not None and section.depth:
        table = grid.land - table
    if table is not None and (table > np.nanmax(grid.land) + grid.length("z")).any():
        reading.warn(
            f"the water table reaches {np.nanmax(table):g} m, far above the land. Is it in metres above z = 0?"
        )
    return BasinStart(water_table=table, wetting=section.wetting)


def point_in_grid(grid: BasinGrid, x: float | None, y: float | None) -> tuple[float, float]:
    """Return a position that is checked to lie over soil. Along an axis of one cell, None stands for the middle."""

    def coordinate(axis: str, given: float | None) -> float:
        if given is not None:
            return given
        if len(grid.widths(axis)) > 1:
            raise InputError(f"{axis} is missing. Add it.")
        return float(grid.centres(axis)[0])

    x = coordinate("x", x)
    y = coordinate("y", y)
    east = grid.length("x")
    north = grid.length("y")
    if not (0 <= x <= east * (1 + ROUNDING) and 0 <= y <= north * (1 + ROUNDING)):
        raise InputError(f"{point(x, y)} lies outside the grid, which runs from (0, 0) to {point(east, north)}.")
    if np.isnan(grid.land[grid.index("y", y), grid.index("x", x)]):
        raise InputError(f"{point(x, y)} lies in a column without cells. Move it into the basin.")
    return x, y


def soil_heights(grid: BasinGrid, x: float, y: float) -> AxisRange:
    """Return the heights of the base and the land at a position, as the cells have them."""
    row = grid.index("y", y)
    column = grid.index("x", x)
    lowest = grid.active[:, row, column].argmax()
    return float(grid.edges("z")[lowest]), float(grid.land[row, column])
