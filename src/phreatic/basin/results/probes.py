"""Values at points between the centres of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from phreatic.basin.inputs.observations import Observation
from phreatic.basin.inputs.project import BasinProject
from phreatic.basin.model import BasinGrid
from phreatic.basin.solver.snapshot import BasinSnapshot
from phreatic.model.arrays import Floats, Integers, Mask

READINGS = ("water_table", "pressure_head", "water_content", "downward_flux", "well_level")
LEAST_WEIGHT = 1e-30  # lets a neighbour stand in for a node that has no value


@dataclass(frozen=True, eq=False)
class Probe:
    """Linear interpolation along every axis, level beyond the outer nodes, and blind to nodes without a value."""

    corners: tuple[Integers, ...]  # for each axis, (corner, point)
    weights: Floats

    def read(self, values: Floats) -> Floats:
        around = values[self.corners]
        known = ~np.isnan(around)
        with np.errstate(invalid="ignore"):
            return (self.weights * around).sum(axis=0, where=known) / self.weights.sum(axis=0, where=known)


def probe(nodes: Sequence[Floats], points: Floats, inside: Mask) -> Probe:
    """`nodes` are the positions along each axis of an array, and `points` has a column for each axis."""
    places = np.array([np.interp(at, axis, np.arange(len(axis))) for axis, at in zip(nodes, points.T, strict=True)])
    is_upper = np.array(list(product((False, True), repeat=len(nodes))))[..., None]
    corners = tuple(np.where(is_upper, np.ceil(places), np.floor(places)).astype(int).swapaxes(0, 1))
    weights = np.where(is_upper, places % 1, 1 - places % 1).prod(axis=1)
    return Probe(corners, (weights + LEAST_WEIGHT) * inside[corners])


def map_probe(grid: BasinGrid, y_and_x: Sequence[tuple[float, float]]) -> Probe:
    return probe([grid.centres("y"), grid.centres("x")], np.reshape(y_and_x, (-1, 2)), ~np.isnan(grid.land))


class Gauges:
    """The observation points, and then the wells, which read their own column of cells."""

    def __init__(self, project: BasinProject) -> None:
        grid = project.basin.grid
        wells = [
            Observation(well.name, _centre(grid, "x", well.x), _centre(grid, "y", well.y), None)
            for well in project.basin.wells
        ]
        points = [*project.observations, *wells]
        self.names = [point.name for point in points]
        self._has_height = np.array([point.z is not None for point in points], bool)
        self._in_plan = map_probe(grid, [(point.y, point.x) for point in points])
        places = np.reshape([(point.z or 0.0, point.y, point.x) for point in points], (-1, 3))
        z, y, x = map(grid.centres, "zyx")
        padded = np.pad(grid.active, ((1, 1), (0, 0), (0, 0)))
        self._in_cells = probe([z, y, x], places, grid.active)
        self._on_faces = probe([grid.edges("z"), y, x], places, padded[1:] | padded[:-1])
        self._areas = np.outer(grid.dy, grid.dx)

    def read(self, snapshot: BasinSnapshot) -> Floats:
        """A row for each point and a column for each of READINGS; NaN where a point has no such value."""
        if not self.names:
            return np.empty((0, len(READINGS)))
        at_height = self._has_height
        flux = self._on_faces.read(-snapshot.flow.z / self._areas)
        return np.column_stack(
            [
                self._in_plan.read(snapshot.water_table),
                np.where(at_height, self._in_cells.read(snapshot.pressure_head), np.nan),
                np.where(at_height, self._in_cells.read(snapshot.water_content), np.nan),
                np.where(at_height, flux, self._in_plan.read(snapshot.recharge)),
                [snapshot.well_levels.get(name, np.nan) for name in self.names],
            ]
        )


def _centre(grid: BasinGrid, axis: str, position: float) -> float:
    return float(grid.centres(axis)[grid.index(axis, position)])
