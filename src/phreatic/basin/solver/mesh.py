"""The active cells of a basin as one list, and the faces between them.

A shape factor is an area over a distance, in m, times the anisotropy in that direction. Multiplied by a conductivity
it gives a conductance in m2/d.
"""

from typing import NamedTuple

import numpy as np

from phreatic.basin.model import Basin, BasinGrid
from phreatic.basin.solver.curves import WATER, tabulate
from phreatic.errors import InputError
from phreatic.model.arrays import Floats, Integers, Records

AXES = "zyx"  # in the order of the arrays' dimensions

CELL = np.dtype(
    [
        ("material", np.intp),  # its index in the tables
        ("volume", float),  # m3
        ("specific_storage", float),  # 1/m
        ("hysteresis", float),
        ("shape_factor", float),  # m, summed over its faces
        ("drainage_area", float),  # m2 through which gravity drains it, times the vertical anisotropy
    ]
)
FACE = np.dtype(
    [
        ("first", np.int32),  # the cells on both sides, in the order of the axis
        ("second", np.int32),
        ("first_shape_factor", float),  # m, from each cell's centre to the face
        ("second_shape_factor", float),
        ("rise", float),  # m from the first centre up to the second
    ]
)


class CellMesh(NamedTuple):
    """The cells and faces that the kernels loop over, and the way between that list and the grid."""

    grid: BasinGrid
    number: Integers  # (z, y, x): each cell's place in the list, or -1
    position: Integers  # (3, cell): its indices along z, y and x
    anisotropy: Floats  # (3, cell): along z, y and x
    formation: Integers  # for each cell
    driest_content: Floats  # for each cell, the water content from which its table counts
    tables: Floats
    cells: Records  # of CELL
    faces: Records  # of FACE
    face_axis: Integers  # for each face, the dimension across it

    def to_cells(self, values: float | Floats) -> Floats:
        """Turn a number, a map or an array (z, y, x) into a value for each cell in the list."""
        return np.broadcast_to(np.asarray(values, dtype=float), self.grid.shape)[tuple(self.position)]

    def to_grid(self, values: Floats) -> Floats:
        """Turn a value for each cell in the list into an array (z, y, x), with NaN in inactive cells."""
        return np.where(self.number >= 0, values[self.number], np.nan)

    def centres(self, axis: str) -> Floats:
        """Return the position of each cell's centre along "x", "y" or "z"."""
        return self.grid.centres(axis)[self.position[AXES.index(axis)]]

    def describe(self, cell: int) -> str:
        """Say where a cell lies, for a message."""
        return ", ".join(f"{axis} = {self.centres(axis)[cell]:.6g} m" for axis in "xyz")


def build_mesh(basin: Basin) -> CellMesh:
    """List the active cells of a basin with their soil, and join each to its neighbours."""
    grid = basin.grid
    formations = basin.formations
    number, position = _number_cells(grid)
    formation = basin.formation_numbers()[tuple(position)]
    if formation.size == 0 or formation.min() < 0:
        raise InputError("The basin needs at least one active cell, and a formation in each.")

    materials = list(dict.fromkeys(each.material for each in formations))
    tables = tabulate(materials)
    widths = np.array([grid.widths(axis)[index] for axis, index in zip(AXES, position, strict=True)], float)
    anisotropy = np.array([each.anisotropy[::-1] for each in formations], dtype=float)[formation].T

    cells = np.zeros(formation.size, CELL)
    cells["material"] = np.array([materials.index(each.material) for each in formations])[formation]
    cells["specific_storage"] = np.array([each.specific_storage for each in formations])[formation]
    cells["hysteresis"] = np.array([each.hysteresis for each in formations])[formation]
    cells["volume"] = widths.prod(axis=0)
    shape_factors = 2 * anisotropy * cells["volume"] / widths**2
    axes_with_flow = [True, len(grid.dy) > 1, len(grid.dx) > 1]
    cells["shape_factor"] = shape_factors[axes_with_flow].sum(axis=0)
    cells["drainage_area"] = anisotropy[0] * widths[1] * widths[2]

    porosity = np.array([material.theta_s for material in materials])
    driest_content = (porosity - tables[:, 0, WATER])[cells["material"]]
    faces, face_axis = _join_cells(number, shape_factors, widths[0])
    return CellMesh(grid, number, position, anisotropy, formation, driest_content, tables, cells, faces, face_axis)


def _number_cells(grid: BasinGrid) -> tuple[Integers, Integers]:
    """Number the active cells, fastest along the axis with the fewest, which keeps the matrix's band narrow."""
    order = np.argsort(grid.shape, kind="stable")[::-1]
    position = np.array(np.nonzero(grid.active.transpose(order)))[np.argsort(order)]
    number = np.full(grid.shape, -1)
    number[tuple(position)] = np.arange(position.shape[1])
    return number, position


def _join_cells(number: Integers, shape_factors: Floats, thickness: Floats) -> tuple[Records, Integers]:
    """Return the faces between active cells, sorted by their first cell, and the dimension across each."""
    by_axis = []
    for axis in range(3):
        along = np.moveaxis(number, axis, 0)
        joined = (along[:-1] >= 0) & (along[1:] >= 0)
        first = along[:-1][joined]
        second = along[1:][joined]
        faces = np.zeros(first.size, FACE)
        faces["first"] = first
        faces["second"] = second
        faces["first_shape_factor"] = shape_factors[axis, first]
        faces["second_shape_factor"] = shape_factors[axis, second]
        faces["rise"] = (thickness[first] + thickness[second]) / 2 if axis == 0 else 0.0
        by_axis.append(faces)
    faces = np.concatenate(by_axis)
    axes = np.repeat(np.arange(3), [part.size for part in by_axis])
    order = np.argsort(faces["first"], kind="stable")
    return faces[order], axes[order]
