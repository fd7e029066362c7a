"""The active cells as one list, and the faces between them."""

from typing import NamedTuple

import numpy as np

from phreatic.basin.solver.curves import WATER, tabulate
from phreatic.basin.solver.model import Basin, Grid
from phreatic.errors import InputError
from phreatic.model.arrays import Floats, Integers, Records

AXES = "zyx"  # in the order of the arrays' dimensions

CELL = np.dtype(
    [
        ("material", np.intp),
        ("volume", float),
        ("specific_storage", float),
        ("hysteresis", float),
        ("conductance", float),  # m: area over distance, summed over the faces, with the anisotropy
        ("footprint", float),  # m2 through which gravity drains it, with the anisotropy
    ]
)
# `first` and `second` are in the order of the axis. Each `reach` is area over distance to the face, with anisotropy.
FACE = np.dtype(
    [("first", np.int32), ("second", np.int32), ("first_reach", float), ("second_reach", float), ("rise", float)]
)


class Mesh(NamedTuple):
    grid: Grid
    number: Integers  # (z, y, x): each cell's place in the list, or -1
    position: Integers  # (3, cell): its indices along z, y and x
    anisotropy: Floats  # (3, cell): along z, y and x
    formation: Integers
    driest_content: Floats  # the water content from which the tables count
    tables: Floats
    cells: Records
    faces: Records
    face_axis: Integers

    def gather(self, values: float | Floats) -> Floats:
        """A number, map or block as a value for each cell."""
        return np.broadcast_to(np.asarray(values, dtype=float), self.grid.shape)[tuple(self.position)]

    def spread(self, values: Floats) -> Floats:
        """A value for each cell as a block, with NaN in inactive cells."""
        return np.where(self.number >= 0, values[self.number], np.nan)

    def centres(self, axis: str) -> Floats:
        return self.grid.centres(axis)[self.position[AXES.index(axis)]]

    def describe(self, cell: int) -> str:
        return ", ".join(f"{axis} = {self.centres(axis)[cell]:.6g} m" for axis in "xyz")


def build_mesh(basin: Basin) -> Mesh:
    grid = basin.grid
    number, position = _number_cells(grid)
    formation = np.full(grid.shape, -1)
    for index, part in enumerate(basin.formations):
        formation[... if part.cells is None else np.broadcast_to(part.cells, grid.shape)] = index
    formation = formation[tuple(position)]
    if formation.size == 0 or formation.min() < 0:
        raise InputError("The basin needs at least one active cell, and a formation in each.")

    materials = list(dict.fromkeys(part.material for part in basin.formations))
    tables = tabulate(materials)
    widths = np.array([along[index] for along, index in zip((grid.dz, grid.dy, grid.dx), position, strict=True)], float)
    anisotropy = np.array([part.anisotropy[::-1] for part in basin.formations], dtype=float)[formation].T
    cells = np.zeros(formation.size, CELL)
    cells["material"] = np.array([materials.index(part.material) for part in basin.formations])[formation]
    cells["volume"] = widths.prod(axis=0)
    for name in ("specific_storage", "hysteresis"):
        cells[name] = np.array([getattr(part, name) for part in basin.formations])[formation]
    reach = 2 * anisotropy * cells["volume"] / widths**2
    cells["conductance"] = reach[[True, *(count > 1 for count in grid.shape[1:])]].sum(axis=0)
    cells["footprint"] = anisotropy[0] * widths[1] * widths[2]
    driest = (np.array([material.theta_s for material in materials]) - tables[:, 0, WATER])[cells["material"]]
    faces, face_axis = _join_cells(number, reach, widths[0])
    return Mesh(grid, number, position, anisotropy, formation, driest, tables, cells, faces, face_axis)


def _number_cells(grid: Grid) -> tuple[Integers, Integers]:
    """Count fastest along the axis with the fewest cells, which keeps the matrix's band narrow."""
    order = np.argsort(grid.shape, kind="stable")[::-1]
    position = np.array(np.nonzero(grid.active.transpose(order)))[np.argsort(order)]
    number = np.full(grid.shape, -1)
    number[tuple(position)] = np.arange(position.shape[1])
    return number, position


def _join_cells(number: Integers, reach: Floats, thickness: Floats) -> tuple[Records, Integers]:
    parts = []
    for axis in range(3):
        along = np.moveaxis(number, axis, 0)
        joined = (along[:-1] >= 0) & (along[1:] >= 0)
        first, second = along[:-1][joined], along[1:][joined]
        part = np.zeros(first.size, FACE)
        part["first"], part["second"] = first, second
        part["first_reach"], part["second_reach"] = reach[axis, first], reach[axis, second]
        part["rise"] = (thickness[first] + thickness[second]) / 2 if axis == 0 else 0.0
        parts.append(part)
    faces, axes = np.concatenate(parts), np.repeat(np.arange(3), [part.size for part in parts])
    order = np.argsort(faces["first"], kind="stable")
    return faces[order], axes[order]
