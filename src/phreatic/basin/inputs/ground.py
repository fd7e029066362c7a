"""The grid, what fills it, and how wet that is at first."""

from dataclasses import replace

import numpy as np

from phreatic.basin.inputs.limits import check_cells
from phreatic.basin.inputs.sections import FormationSection, GridSection, InitialSection
from phreatic.basin.inputs.surfaces import along, read_surface
from phreatic.basin.inputs.values import ROUNDING, Division
from phreatic.basin.model import AxisRange, BasinGrid, BasinStart, Formation
from phreatic.errors import InputError
from phreatic.inputs.messages import counted, value_range
from phreatic.inputs.reading import Reading
from phreatic.inputs.surface import find_named
from phreatic.model.arrays import Floats, Mask
from phreatic.soil import Material

THICKNESS_ERROR = 0.2  # as a share; a layer's resistance and transmissivity are as far off


def read_grid(reading: Reading, section: GridSection, formations: int) -> BasinGrid:
    axes = section.x, section.y, section.z
    check_cells([sum(part.cells for part in axis) for axis in axes], formations)
    box = BasinGrid(*map(_widths, axes))
    grid = replace(box, surface=read_surface(reading, box, section.surface, may_have_holes=True))
    grid = replace(grid, base=read_surface(reading, grid, section.base))
    top = grid.edges("z")[-1]
    if grid.surface is not None and np.nanmax(grid.surface) > top + grid.dz[-1] / 2:
        raise InputError(
            f"the surface rises to {np.nanmax(grid.surface):g} m, above the grid's top at {top:g} m. "
            "Make z longer, or give the surface's file a datum."
        )
    if not grid.active.any():
        raise InputError("no cell has its centre between the base and the surface. Are they heights above z = 0?")
    inside = True if grid.surface is None else ~np.isnan(grid.surface)
    if empty := int(np.count_nonzero(inside & ~grid.active.any(axis=0))):
        reading.warn(
            f"no cell lies between the base and the surface in {counted(empty, 'column')}, which are left out."
        )
    return grid


def _widths(axis: list[Division]) -> Floats:
    return np.repeat([part.length / part.cells for part in axis], [part.cells for part in axis])


def read_formation(
    reading: Reading, grid: BasinGrid | None, section: FormationSection, materials: dict[str, Material]
) -> Formation:
    cells = _cells(reading, grid, section) if grid else None
    if cells is not None and not cells.any():
        reading.warn("holds the centre of no cell, so it has no effect. Move it, or use thinner cells.")
    elif grid:
        _check_thickness(reading, grid, section.z)
    factors = section.anisotropy.x, section.anisotropy.y, section.anisotropy.z
    return Formation(
        find_named(section.material, materials), cells, factors, section.specific_storage, section.hysteresis
    )


def _check_thickness(reading: Reading, grid: BasinGrid, heights: AxisRange) -> None:
    given = float(np.ptp(np.clip(heights, 0, grid.edges("z")[-1])))
    taken = grid.dz[grid.within(z=_half_open(grid, "z", heights))[:, 0, 0]].sum()
    if abs(taken - given) > THICKNESS_ERROR * given:
        reading.warn(f"is {given:g} m thick, but its cells are {taken:g} m. Put faces of cells on its top and bottom.")


def _cells(reading: Reading, grid: BasinGrid, section: FormationSection) -> Mask:
    box = (_half_open(grid, axis, getattr(section, axis)) for axis in "xyz")
    cells, height = grid.active & grid.within(*box), grid.centres("z")[:, None, None]
    if section.depth:
        low, high = _half_open(grid, "z", section.depth)
        cells &= (grid.land - height >= low) & (grid.land - height <= high)
    if (top := read_surface(reading, grid, section.top)) is not None:
        cells &= height <= top
    if (bottom := read_surface(reading, grid, section.bottom)) is not None:
        cells &= height >= bottom
    return cells


def _half_open(grid: BasinGrid, axis: str, extent: AxisRange) -> AxisRange:
    """A range whose ends lie on centres takes only one of those cells, and so keeps its thickness."""
    shift = ROUNDING * grid.edges(axis)[-1]
    return extent[0] + shift, extent[1] + shift


def check_filled(grid: BasinGrid, formations: list[Formation]) -> None:
    bare = grid.active.copy()
    for formation in formations:
        bare &= ~np.asarray(formation.cells)
    if bare.any():
        spans = (
            f"{axis} = {value_range(grid.centres(axis)[indices], 'm')}"
            for axis, indices in zip("xyz", np.nonzero(bare)[::-1], strict=True)
        )
        raise InputError(
            f"no formation holds {counted(int(bare.sum()), 'cell')}, at {', '.join(spans)}. "
            "Begin with one that has no ranges."
        )


def read_initial(reading: Reading, grid: BasinGrid, section: InitialSection) -> BasinStart:
    if section.pressure_head:
        head = section.pressure_head.given
        if not isinstance(head, float):
            head = np.broadcast_to(along(grid.centres("z"), head)[:, None, None], grid.shape)
        return BasinStart(pressure_head=head, wetting=section.wetting)
    table = read_surface(reading, grid, section.water_table or section.depth)
    if table is not None and section.depth:
        table = grid.land - table
    if table is not None and (table > np.nanmax(grid.land) + grid.edges("z")[-1]).any():
        reading.warn(
            f"the water table reaches {np.nanmax(table):g} m, far above the land. Is it in metres above z = 0?"
        )
    return BasinStart(water_table=table, wetting=section.wetting)
