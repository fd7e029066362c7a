"""The Richards columns of all cells."""

import numpy as np

from phreatic.model.arrays import Floats, Integers, Records, flat
from phreatic.unsaturated.interface import Response, Sums
from phreatic.unsaturated.richards import steps
from phreatic.unsaturated.richards.curves import KNOTS
from phreatic.unsaturated.richards.mesh import NODES, Soils, bounds_of
from phreatic.unsaturated.richards.substeps import COLUMN

_STATE = ("cell", "free_water", "table_depth", "deficit", "suction")
CELL = np.dtype([*((name, COLUMN[name]) for name in _STATE), ("depth", "f4", NODES)])


class RichardsColumns:
    """They start at rest above the given heads. Water on the land runs off against a resistance, in days."""

    def __init__(
        self,
        soils: Soils,
        mesh_index: Integers,
        forcing_index: Integers,
        elevation: Floats,
        head: Floats,
        overland_resistance: float,
    ) -> None:
        self._soils, self._runoff_rate = soils, 1 / overland_resistance
        self._present = np.flatnonzero(forcing_index >= 0)
        self._all = _by_node(np.arange(len(self._present)))
        self._columns = columns = np.zeros(len(self._present), COLUMN)
        for name, values in (("mesh", mesh_index), ("forcing", forcing_index), ("elevation", elevation)):
            columns[name] = values.flat[self._present]
        columns["cell"], columns["table_depth"] = self._present, columns["elevation"] - head.flat[self._present]
        columns["free_water"] = np.maximum(-columns["table_depth"], 0)
        self.response = Response(head.copy(), np.zeros(head.shape), np.zeros(head.shape))
        self._flat_response = flat(self.response)
        self.percolate(np.zeros(head.shape))

    @property
    def cells(self) -> Records:
        """A list, not a map: a large region may have only a few of these columns."""
        cells = np.empty(len(self._columns), CELL)
        for name in _STATE:
            cells[name] = self._columns[name]
        cells["depth"] = self._soils.meshes["depth"][self._columns["mesh"]]
        return cells

    def percolate(self, recharge: Floats) -> None:
        steps.settle(self._columns, *self._soils, recharge.flat[self._present].astype(float))

    def shortage(self, forcing: Records, days: float, head: Floats, nodes: Integers, trigger: float) -> Floats:
        """A gift first stays near the surface, so a second trial adds what the lower nodes still lack."""
        self._forcing, self._days, chosen = forcing, float(days), np.searchsorted(self._present, nodes)
        columns, mesh, irrigation_depth = self._columns, self._columns["mesh"][chosen], np.zeros(len(nodes))
        demand = (forcing["uptake"] + forcing["open_water_evaporation"])[columns["forcing"][chosen]]
        allowed, rooted = self._deficit_at(trigger)[mesh], self._soils.meshes["rooted"][mesh]
        for _ in range(2):
            self.irrigate(nodes, irrigation_depth, from_below=False)
            self._respond(_by_node(chosen), head, steps.BEGIN)
            lack = (np.maximum(columns["trial_deficit"][chosen] - allowed, 0) * rooted).sum(axis=1)
            irrigation_depth += lack + (lack > 0) * np.maximum(demand - columns["evapotranspiration"][chosen], 0)
        return irrigation_depth

    def irrigate(self, nodes: Integers, irrigation_depth: Floats, from_below: bool) -> None:
        chosen = np.searchsorted(self._present, nodes)
        self._columns["irrigation"][chosen], self._columns["withdrawal"][chosen] = (
            irrigation_depth,
            irrigation_depth * from_below,
        )

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        self._forcing, self._days = forcing, float(days)
        self._respond(self._all, head, steps.BEGIN)

    def respond(self, head: Floats, reach: float) -> None:
        self._respond(self._all, head, float(reach))

    def commit(self, flux: Floats, sums: Sums) -> None:
        steps.commit(self._columns, self._soils.meshes, self._forcing, self._days, flux.ravel(), flat(sums))

    def transfer_state(self, cells: Records, at_rest: Records) -> None:
        _, chosen, theirs = np.intersect1d(self._present, cells["cell"], assume_unique=True, return_indices=True)
        own, other, rest, columns = self.cells[chosen], cells[theirs], at_rest[theirs], self._columns[chosen]
        for name in ("free_water", "table_depth"):
            columns[name] = other[name] + (own[name] - rest[name])
        columns["deficit"], columns["suction"] = other["deficit"], other["suction"]
        differs = ((own["deficit"] != rest["deficit"]) | (own["depth"] != other["depth"])).any(axis=1)
        if len(changed := columns[differs]):
            dryness = map(_moved, (other["deficit"] - rest["deficit"])[differs], other[differs], own[differs])
            changed["deficit"] = own["deficit"][differs] + list(dryness)
            steps.match_suctions(changed, *self._soils)
            columns[differs] = changed
        self._columns[chosen] = columns

    def add_storage(self, water: Floats) -> None:
        self._columns["free_water"] += water.flat[self._present]

    def storage(self) -> Floats:
        storage = np.zeros(self.response.head.shape)
        storage.flat[self._present] = self._columns["free_water"] - self._columns["deficit"].sum(axis=1)
        return storage

    def _respond(self, chosen: Integers, head: Floats, reach: float) -> None:
        """The flux is not a number where there is no solution, which makes the link halve the step."""
        step, flux = (self._forcing, self._days, self._runoff_rate), self.response.flux
        meshes, curves = self._soils
        steps.respond(chosen, self._columns, meshes, curves, *step, reach, head.ravel(), *self._flat_response)
        flux[flux == steps.NO_SOLUTION] = np.nan

    def _deficit_at(self, suction: float) -> Floats:
        """For each mesh and node."""
        meshes, curves = self._soils
        air = np.array([np.interp(suction, KNOTS[:-1], pieces["air"][1:]) for pieces in curves])[meshes["material"]]
        deficit: Floats = air * meshes["upper_part"]
        deficit[:, 1:] += air[:, :-1] * np.diff(meshes["depth"]) - deficit[:, :-1]
        return deficit


def _by_node(numbers: Integers) -> Integers:
    return np.broadcast_to(numbers[:, None], (len(numbers), NODES))


def _moved(amounts: Floats, old: np.void, new: np.void) -> Floats:
    """What lies evenly around the nodes of one cell's mesh, summed around those of another."""
    old_bounds, new_bounds = (np.minimum(bounds_of(cell["depth"]), cell["table_depth"]) for cell in (old, new))
    return np.diff(np.interp(new_bounds, old_bounds, np.append(0, np.cumsum(amounts))))
