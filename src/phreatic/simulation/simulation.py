"""One region through time: start, step, and take the sums whenever they are wanted."""

from dataclasses import dataclass

import numpy as np

from phreatic.arrays import Floats
from phreatic.column import Response, Sums
from phreatic.errors import NoSolutionError
from phreatic.simulation.calendar import Step, steps_of
from phreatic.simulation.columns import columns_of, same_columns
from phreatic.simulation.forcing import Forcing
from phreatic.simulation.link import Effort, Link
from phreatic.simulation.nodes import with_rim, within_rim
from phreatic.simulation.outflows import Outflows
from phreatic.simulation.region import Region

MOST_HALVINGS = 6


@dataclass
class Totals:
    """Sums over some days: maps in m, with `head_days` in m d, and the m3 that each well pumped."""

    days: float
    maps: dict[str, Floats]
    pumped: Floats


class Simulation:
    """Memory does not grow with the steps: they add to sums, which `take_totals` hands over."""

    def __init__(self, region: Region) -> None:
        self.region = region
        start = region.initial.head if region.initial.head is not None else region.surface.elevation
        self._head = with_rim(start)
        self._forcing = Forcing(region)
        self._outflows = Outflows(region, start)
        self._link = Link(region, self._outflows)
        self._outflows.hold(self._head, day=0)
        self._columns = columns_of(region, self._forcing.index, self._head)
        self._sums = Sums(*(np.zeros(self._head.shape) for _ in Sums._fields))
        self._step_start = self._head.copy()
        self._days, self._storage = 0.0, self._columns.storage()

    @property
    def head(self) -> Floats:
        return within_rim(self._head)

    @property
    def effort(self) -> Effort:
        return self._link.effort

    def settle(self, recharge: Floats) -> None:
        """Start from the steady state of a recharge, with the first step's levels and rates."""
        first = steps_of(self.region.period)[0]
        self._head += 0.01  # just above the land, where every drain flows
        self._outflows.set_for(first, self._head)
        response = Response(self._head.copy(), -with_rim(recharge * self.region.active), np.zeros(self._head.shape))
        if not self._link.solve(self._head, response, lambda *_: None, None):
            advice = "Can the water leave? Give a held edge, drainage or a stream, or an initial level."
            raise NoSolutionError(f"No steady state for the initial recharge {self._worst_place()}. {advice}")
        self._columns = columns_of(self.region, self._forcing.index, self._head)
        self._storage = self._columns.storage()

    def step(self, step: Step, halvings: int = 0) -> None:
        """Take a step, in halves if it fails whole."""
        self._step_start[:] = self._head
        self._outflows.set_for(step, self._head)
        columns, link = self._columns, self._link
        columns.begin(self._forcing.of(step), step.days, self._head)
        if link.solve(self._head, columns.response, columns.respond, step.days):
            columns.commit(link.column_flux, self._sums)
            self._outflows.commit(self._head, link.held_outflow, step.days)
            self._forcing.commit(step)
            self._days += step.days
            self.effort.steps += 1
            return
        if halvings == MOST_HALVINGS:
            raise NoSolutionError(f"No solution in the step that ends on {step.last_day}, {self._worst_place()}.")
        self._head[:] = self._step_start
        self.effort.halved_steps += 1
        for half in step.halves():
            self.step(half, halvings + 1)

    def take_totals(self) -> Totals:
        """The sums since the last call. The change in storage comes from the columns' states alone."""
        maps, pumped = self._outflows.take_sums()
        for part in (self._forcing.take_sums(), dict(zip(Sums._fields, map(within_rim, self._sums), strict=True))):
            for name, amounts in part.items():
                maps[name] = maps[name] + amounts if name in maps else amounts.copy()
        for amounts in self._sums:
            amounts[:] = 0
        storage = self._columns.storage()
        maps["storage_change"] = within_rim(storage - self._storage)
        maps["irrigation"] = np.zeros(self.region.grid.shape)
        totals = Totals(self._days, maps, pumped)
        self._days, self._storage = 0.0, storage
        return totals

    def state(self) -> dict[str, np.ndarray]:
        """All that the future depends on, once the totals are taken."""
        return {"head": self._head, "columns": self._columns.cells}

    def restore(self, state: dict[str, np.ndarray], origin: Region) -> None:
        """Go on from a state of this region or another. Where the column differs, it starts in equilibrium."""
        self._head[:] = state["head"]
        self._columns = columns_of(self.region, self._forcing.index, self._head)
        if origin.surface.column == self.region.surface.column:
            self._columns.adopt(state["columns"], same_columns(origin, self.region))
        self._storage = self._columns.storage()

    def _worst_place(self) -> str:
        row, column = self._link.worst_cell()
        grid = self.region.grid
        return f"at the cell in row {row}, column {column} (x = {grid.x[column]:.0f}, y = {grid.y[row]:.0f})"
