"""The thesis's columns of all cells."""

import numpy as np
from numba import prange

from phreatic._numba.kernels import kernel, parallel_kernel, unsigned
from phreatic.model.arrays import Floats, Integers, Record, Records, flat, number_pairs
from phreatic.unsaturated.de_laat import combined_solution
from phreatic.unsaturated.de_laat.tables import Tables
from phreatic.unsaturated.de_laat.upper_solution import DEMAND, between, locate, set_demand, water_needed
from phreatic.unsaturated.interface import Response, Sums, shift_state

BEGIN = -1.0  # the reach that begins a step, and so takes in every cell


class DeLaatColumns:
    """De Laat's (1980) columns, starting in equilibrium with the given heads."""

    def __init__(
        self, tables: Tables, table_index: Integers, forcing_index: Integers, elevation: Floats, head: Floats
    ) -> None:
        self._tables = tables
        self.cells = np.zeros(head.shape, combined_solution.CELL)
        self.cells["elevation"] = elevation
        # Cells with the same table and forcing share a demand.
        self.cells["demand"], pairs = number_pairs(table_index, forcing_index, forcing_index >= 0)
        self._demands = np.zeros(len(pairs), DEMAND)
        self._demands["table"], self._demands["forcing"] = np.transpose(pairs)
        _equilibrate(self.cells.ravel(), self._demands, tables.rows, head.ravel())
        self.response = Response(head.copy(), np.zeros(head.shape), np.zeros(head.shape))

    def percolate(self, recharge: Floats) -> None:
        for index, table in enumerate(self._tables.root_zones):
            chosen = (self._table_of(self.cells) == index) & (recharge > 0)
            deficit = np.interp(-recharge[chosen], -table["conductivity"], table["drying"])
            self.cells["root_deficit"][chosen] = np.minimum(self.cells["root_deficit"][chosen], deficit)

    def shortage(self, forcing: Records, days: float, head: Floats, nodes: Integers, trigger: float) -> Floats:
        needed = np.empty(len(nodes))
        _set_demands(self._demands, self._tables.root_zones, forcing, float(days))
        _find_needs(self.cells.ravel(), self._demands, self._tables, nodes, float(trigger), needed)
        return needed

    def irrigate(self, nodes: Integers, irrigation_depth: Floats, from_below: bool) -> None:
        cells = self.cells.ravel()
        cells["irrigation"][nodes], cells["withdrawal"][nodes] = irrigation_depth, irrigation_depth * from_below

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        self._days = float(days)
        _set_demands(self._demands, self._tables.root_zones, forcing, self._days)
        self.respond(head, BEGIN)

    def respond(self, head: Floats, reach: float) -> None:
        response = flat(self.response)
        _respond(self.cells.ravel(), self._demands, self._tables, self._days, head.ravel(), reach, *response)

    def commit(self, flux: Floats, sums: Sums) -> None:
        amounts = flat(sums)
        _commit(self.cells.ravel(), self._demands, self._days, self.response.head.ravel(), flux.ravel(), *amounts)

    def transfer_state(self, cells: Records, at_rest: Records) -> None:
        differs = shift_state(self.cells, cells, at_rest, combined_solution.STATE)
        other = self.cells[differs]
        wilted = self._tables.root_zones["drying"][self._table_of(other), -1]
        other["root_deficit"] = np.clip(other["root_deficit"], 0, wilted)
        for name in ("subsoil_deficit", "depth", "profile_top"):
            other[name] = np.maximum(other[name], 0)
        self.cells[differs] = other

    def add_storage(self, water: Floats) -> None:
        missing = np.minimum(water, 0)  # dryness that shallower roots cannot hold stays behind in the subsoil
        self.cells["subsoil_deficit"] -= missing
        self.cells["excess"] -= missing
        self.cells["free_water"] += water - missing

    def storage(self) -> Floats:
        return self.cells["free_water"] - self.cells["root_deficit"] - self.cells["subsoil_deficit"]

    def _table_of(self, cells: Records) -> Integers:
        return self._demands["table"][cells["demand"]]


@kernel
def _equilibrate(cells: Records, demands: Records, rows: Records, head: Floats) -> None:
    for node in range(len(head)):
        cell: Record = cells[node]
        if cell.demand >= 0:
            depth = max(cell.elevation - head[node], 0.0)
            place = locate(rows, demands[cell.demand].table, depth)
            cell.depth = cell.profile_top = depth
            cell.root_deficit = between(place.above.drying[0], place.below.drying[0], place.weight)
            cell.subsoil_deficit = place.equilibrium_deficit
            cell.free_water = max(head[node] - cell.elevation, 0.0)


@kernel
def _set_demands(demands: Records, root_zones: Records, forcings: Records, days: float) -> None:
    for demand in demands:
        set_demand(demand, root_zones[demand.table], forcings[demand.forcing], days)


@kernel
def _find_needs(
    cells: Records, demands: Records, tables: Tables, nodes: Integers, trigger: float, needed: Floats
) -> None:
    for index, node in enumerate(nodes):
        demand = demands[cells[node].demand]
        needed[index] = water_needed(cells[node], demand, tables.root_zones[demand.table], tables.rows, trigger)


@parallel_kernel
def _respond(
    cells: Records,
    demands: Records,
    tables: Tables,
    days: float,
    head: Floats,
    reach: float,
    tangent_head: Floats,
    flux: Floats,
    slope: Floats,
) -> None:
    root_zones, rows = tables
    for node in prange(len(head)):
        moved = head[node] - tangent_head[node]
        if abs(moved) <= reach or cells[node].demand < 0:
            continue
        cell, demand = cells[node], demands[unsigned(cells[node].demand)]
        if reach == BEGIN:
            combined_solution.begin(cell, demand, root_zones[unsigned(demand.table)], rows)
        taken, storage = combined_solution.respond(cell, demand, rows, head[node])
        tangent = storage / days
        # Where the response is steeper on the way than at both ends, tangents would lead round in circles.
        if reach != BEGIN and abs(taken / days - flux[node]) > max(tangent, slope[node]) * abs(moved):
            tangent = abs((taken / days - flux[node]) / moved)
        tangent_head[node], flux[node], slope[node] = head[node], taken / days, tangent


@parallel_kernel
def _commit(
    cells: Records,
    demands: Records,
    days: float,
    head: Floats,
    flux: Floats,
    evapotranspiration: Floats,
    runoff: Floats,
    recharge: Floats,
    capillary_rise: Floats,
) -> None:
    for node in prange(len(head)):
        cell = cells[node]
        if cell.demand < 0:
            continue
        demand = demands[unsigned(cell.demand)]
        overflow = combined_solution.commit(cell, demand, head[node], days * flux[node])
        if overflow > 0:
            runoff[node] += overflow
        evapotranspiration[node] += cell.evapotranspiration + demand.open_water_evaporation
        rise = cell.rise - cell.redistributed + demand.open_water_evaporation
        recharge[node] += max(-rise, 0.0)
        capillary_rise[node] += max(rise, 0.0)
