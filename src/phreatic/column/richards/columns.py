"""The Richards columns of all cells."""

import numpy as np

from phreatic.arrays import Floats, Integers, Records
from phreatic.column.interface import Response, Sums
from phreatic.column.richards import steps
from phreatic.column.richards.course import COLUMN
from phreatic.column.richards.curves import KNOTS
from phreatic.column.richards.mesh import NODES, Soils, bounds_of

_STATE = ("free_water", "table_depth", "deficit", "suction")
CELL = np.dtype([("node", "i8"), *((name, COLUMN[name]) for name in _STATE), ("depth", "f4", NODES)])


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
        self._nodes = np.flatnonzero(forcing_index >= 0)  # of the maps; only these have a column
        self._columns = columns = np.zeros(len(self._nodes), COLUMN)
        for name, values in (("mesh", mesh_index), ("forcing", forcing_index), ("elevation", elevation)):
            columns[name] = values.flat[self._nodes]
        columns["table_depth"] = columns["elevation"] - head.flat[self._nodes]
        columns["free_water"] = np.maximum(-columns["table_depth"], 0)
        self.response = Response(head.copy(), np.zeros(head.shape), np.zeros(head.shape))
        self.percolate(np.zeros(head.shape))

    @property
    def cells(self) -> Records:
        """A list, not a map: a large region may have only a few of these columns."""
        cells = np.empty(len(self._nodes), CELL)
        for name in _STATE:
            cells[name] = self._columns[name]
        cells["node"], cells["depth"] = self._nodes, self._soils.meshes["depth"][self._columns["mesh"]]
        return cells

    def percolate(self, recharge: Floats) -> None:
        steps.settle(self._columns, *self._soils, recharge.flat[self._nodes].astype(float))

    def shortage(self, forcing: Records, days: float, head: Floats, nodes: Integers, trigger: float) -> Floats:
        self.irrigate(nodes, np.zeros(len(nodes)), from_below=False)
        self._forcing, self._days, chosen = forcing, float(days), np.searchsorted(self._nodes, nodes)
        self._try(chosen, head.flat[nodes], plan=True)
        columns = self._columns[chosen]
        demand = (forcing["uptake"] + forcing["open_water_evaporation"])[columns["forcing"]]
        unmet = np.maximum(demand - columns["evapotranspiration"], 0)
        deficit = self._in_root_zone(columns["trial_deficit"], columns["mesh"])
        return np.maximum(deficit + unmet - self._root_deficit_at(trigger)[columns["mesh"]], 0)

    def irrigate(self, nodes: Integers, gift: Floats, from_below: bool) -> None:
        chosen = np.searchsorted(self._nodes, nodes)
        self._columns["irrigation"][chosen], self._columns["withdrawal"][chosen] = gift, gift * from_below

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        self._forcing, self._days = forcing, float(days)
        self._renew(np.arange(len(self._nodes)), head, plan=True)

    def respond(self, head: Floats, reach: float) -> None:
        tangent_head, flux, slope = (values.flat[self._nodes] for values in self.response)
        move = head.flat[self._nodes] - tangent_head
        if not len(chosen := np.flatnonzero(np.abs(move) > reach)):
            return
        self._renew(chosen, head, plan=False)
        # Where the response is steeper on the way than at both ends, tangents would lead round in circles.
        nodes = self._nodes[chosen]
        chord, tangent = (self.response.flux.flat[nodes] - flux[chosen]) / move[chosen], self.response.slope.flat[nodes]
        self.response.slope.flat[nodes] = np.where(chord > np.maximum(tangent, slope[chosen]), chord, tangent)

    def commit(self, flux: Floats, sums: Sums) -> None:
        """What the last trial does not account for stays as free water, which the next step hands back."""
        columns, nodes = self._columns, self._nodes
        rain = self._forcing["infiltration"][columns["forcing"]] + columns["irrigation"]
        loss, gain = (
            columns["evapotranspiration"] + columns["runoff"] - rain,
            columns["deficit"] - columns["trial_deficit"],
        )
        rise = loss + self._in_root_zone(gain, columns["mesh"])
        columns["free_water"] += self._days * flux.flat[nodes] - loss - columns["withdrawal"] - gain.sum(axis=1)
        amounts = columns["evapotranspiration"], columns["runoff"], np.maximum(-rise, 0), np.maximum(rise, 0)
        for total, amount in zip(sums, amounts, strict=True):
            total.flat[nodes] += amount
        columns["table_depth"] = columns["trial_depth"]
        columns["deficit"], columns["suction"] = columns["trial_deficit"], columns["trial_suction"]

    def adopt(self, cells: Records, at_rest: Records) -> None:
        _, chosen, theirs = np.intersect1d(self._nodes, cells["node"], assume_unique=True, return_indices=True)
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

    def make_up(self, water: Floats) -> None:
        self._columns["free_water"] += water.flat[self._nodes]

    def storage(self) -> Floats:
        storage = np.zeros(self.response.head.shape)
        storage.flat[self._nodes] = self._columns["free_water"] - self._columns["deficit"].sum(axis=1)
        return storage

    def _renew(self, chosen: Integers, head: Floats, plan: bool) -> None:
        nodes, response, columns = self._nodes[chosen], self.response, self._columns
        response.head.flat[nodes] = heads = head.flat[nodes]
        response.flux.flat[nodes] = self._try(chosen, heads, plan)
        flooded = columns["trial_depth"][chosen] < 0
        response.slope.flat[nodes] = (np.maximum(columns["specific_yield"][chosen], 0) + flooded) / self._days

    def _try(self, chosen: Integers, heads: Floats, plan: bool) -> Floats:
        """The fluxes. Not a number where there is no solution, which makes the link halve the step."""
        columns, flux = self._columns, np.empty(len(chosen))
        columns["trial_depth"][chosen] = columns["elevation"][chosen] - heads
        by_node = np.broadcast_to(chosen[:, None], (len(chosen), NODES))
        steps.try_depths(by_node, columns, (*self._soils,), self._forcing, self._days, self._runoff_rate, plan, flux)
        return np.where(flux == steps.NO_SOLUTION, np.nan, flux)

    def _in_root_zone(self, amounts: Floats, mesh_index: Integers) -> Floats:
        return np.einsum("ij,ij->i", amounts, self._soils.meshes["rooted"][mesh_index])

    def _root_deficit_at(self, suction: float) -> Floats:
        """For each mesh."""
        meshes, curves = self._soils
        air = np.array([np.interp(suction, KNOTS[:-1], pieces["air"][1:]) for pieces in curves])
        air = air[meshes["material"]]
        deficit = air * meshes["upper_part"]
        deficit[:, 1:] += (air * np.diff(meshes["depth"], append=0) - deficit)[:, :-1]
        return self._in_root_zone(deficit, np.arange(len(meshes)))


def _moved(amounts: Floats, old: np.void, new: np.void) -> Floats:
    """What lies evenly around the nodes of one cell's mesh, summed around those of another."""
    old_bounds, new_bounds = (np.minimum(bounds_of(cell["depth"]), cell["table_depth"]) for cell in (old, new))
    return np.diff(np.interp(new_bounds, old_bounds, np.append(0, np.cumsum(amounts))))
