"""The pseudo-steady columns of all cells."""

import numpy as np
from numba import prange

from phreatic.arrays import Floats, Integers, Record, Records
from phreatic.column import combined_solution
from phreatic.column.interface import Response, Sums, shift_state
from phreatic.column.tables import Tables
from phreatic.column.upper_solution import between, locate
from phreatic.compiled import kernel, parallel_kernel


class PseudoSteadyColumns:
    """De Laat's (1980) columns, starting in equilibrium with the given heads."""

    def __init__(
        self, tables: Tables, table_index: Integers, forcing_index: Integers, elevation: Floats, head: Floats
    ) -> None:
        self._tables = tables
        self.cells = np.zeros(head.shape, combined_solution.CELL)
        self.cells["elevation"] = elevation
        self.cells["table"] = table_index
        self.cells["forcing"] = forcing_index
        _equilibrate(self.cells, tables.rows, head)
        self.response = Response(head.copy(), np.zeros(head.shape), np.zeros(head.shape))

    def percolate(self, recharge: Floats) -> None:
        """Wet the root zones to where they pass a steady recharge."""
        for index, table in enumerate(self._tables.root_zones):
            chosen = (self.cells["table"] == index) & (recharge > 0)
            deficit = np.interp(-recharge[chosen], -table["conductivity"], table["drying"])
            self.cells["root_deficit"][chosen] = np.minimum(self.cells["root_deficit"][chosen], deficit)

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        self._forcing, self._days = forcing, float(days)
        _respond(self.cells, self._tables, forcing, self._days, head, -1.0, self.response)

    def respond(self, head: Floats, reach: float) -> None:
        _respond(self.cells, self._tables, self._forcing, self._days, head, reach, self.response)

    def commit(self, flux: Floats, sums: Sums) -> None:
        _commit(self.cells, self._forcing, self._days, self.response.head, flux, sums)

    def adopt(self, cells: Records, at_rest: Records) -> None:
        differs = shift_state(self.cells, cells, at_rest, combined_solution.STATE)
        other = self.cells[differs]
        wilted = self._tables.root_zones["drying"][other["table"], -1]
        other["root_deficit"] = np.clip(other["root_deficit"], 0, wilted)
        for name in ("subsoil_deficit", "depth", "profile_top"):
            other[name] = np.maximum(other[name], 0)
        self.cells[differs] = other

    def storage(self) -> Floats:
        return self.cells["free_water"] - self.cells["root_deficit"] - self.cells["subsoil_deficit"]


@kernel
def _equilibrate(cells: Records, rows: Records, head: Floats) -> None:
    for index in np.ndindex(head.shape):
        level = head[index]
        cell: Record = cells[index]
        cell.depth = cell.profile_top = max(cell.elevation - level, 0.0)
        place = locate(rows, cell.table, max(cell.elevation - level, 0.0))
        cell.root_deficit = between(place.above.drying[0], place.below.drying[0], place.weight)
        cell.subsoil_deficit = place.equilibrium_deficit
        cell.free_water = max(level - cell.elevation, 0.0)


@parallel_kernel
def _respond(
    cells: Records, tables: Tables, forcings: Records, days: float, head: Floats, reach: float, response: Response
) -> None:
    """A negative reach begins the step."""
    root_zones, rows = tables
    tangent_head, flux, slope = response
    for row in prange(head.shape[0]):
        for column in range(head.shape[1]):
            trial = head[row, column]
            if abs(trial - tangent_head[row, column]) <= reach:
                continue
            cell = cells[row, column]
            if cell.forcing < 0:
                continue
            table, forcing = root_zones[cell.table], forcings[cell.forcing]
            if reach < 0:
                combined_solution.begin(cell, table, rows, forcing, days)
            taken, storage = combined_solution.respond(cell, table, rows, forcing, days, trial)
            tangent = storage / days
            if reach >= 0:
                # Where the response is steeper on the way than at both ends, tangents would lead round in circles.
                secant = (taken / days - flux[row, column]) / (trial - tangent_head[row, column])
                if secant > max(tangent, slope[row, column]):
                    tangent = secant
            tangent_head[row, column], flux[row, column], slope[row, column] = trial, taken / days, tangent


@parallel_kernel
def _commit(cells: Records, forcings: Records, days: float, head: Floats, flux: Floats, sums: Sums) -> None:
    evapotranspiration, runoff, recharge, capillary_rise = sums
    for row in prange(head.shape[0]):
        for column in range(head.shape[1]):
            cell = cells[row, column]
            if cell.forcing < 0:
                continue
            forcing = forcings[cell.forcing]
            runoff[row, column] += combined_solution.commit(cell, forcing, head[row, column], days * flux[row, column])
            evapotranspiration[row, column] += cell.evapotranspiration + forcing.open_water_evaporation
            rise = cell.rise - cell.redistributed + forcing.open_water_evaporation
            recharge[row, column] += max(-rise, 0.0)
            capillary_rise[row, column] += max(rise, 0.0)
