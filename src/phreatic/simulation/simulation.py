"""One region through time: start, step, and take the sums whenever they are wanted."""

from dataclasses import dataclass

import numpy as np

from phreatic.arrays import Floats
from phreatic.column import Response, Sums
from phreatic.errors import NoSolutionError
from phreatic.simulation.calendar import Step, steps_of
from phreatic.simulation.columns import columns_of
from phreatic.simulation.forcing import Forcing
from phreatic.simulation.link import LEAST_THICKNESS, Effort, Link
from phreatic.simulation.nodes import with_rim, within_rim
from phreatic.simulation.outflows import Outflows
from phreatic.simulation.region import Region

MOST_HALVINGS = 6
SETTLING_YIELD, SETTLING_STEPS = 0.1, 300
AT_REST = 1e-6  # m/d into or out of storage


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
        self._days, self._storage = 0.0, self._stored()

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
        flux, flooded = -with_rim(recharge * self.region.active), self._head.copy()
        if not self._approach(flux, None):
            self._head[:] = flooded
            self._drain_to_rest(flux)
        self._columns = columns_of(self.region, self._forcing.index, self._head)
        self._storage = self._stored()

    def _approach(self, flux: Floats, days: float | None) -> bool:
        """Solve for a given flux to the columns: over so many days with a plain storage, or for ever."""
        slope = with_rim(self.region.active * (SETTLING_YIELD / days if days else 0))
        return self._link.solve(self._head, Response(self._head.copy(), flux, slope), lambda *_: None, days)

    def _drain_to_rest(self, flux: Floats) -> None:
        """The long way to a steady state, for a thin aquifer on a slope: steps that grow while they succeed."""
        days = 10.0
        for _ in range(SETTLING_STEPS):
            before = self._head.copy()
            if not self._approach(flux, days):
                self._head[:], days = before, days / 3
            elif SETTLING_YIELD * np.abs(self._head - before).max() / days < AT_REST:
                return
            else:
                days = min(1.3 * days, 1e5)
        advice = "Can the water leave, by a held edge, drainage or a stream? If so, give an initial level instead."
        raise NoSolutionError(f"No steady state for the initial recharge {self._worst_place()}. {advice}")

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
            self._count(step)
            return
        if halvings == MOST_HALVINGS:
            raise NoSolutionError(f"No solution in the step that ends on {step.last_day}, {self._worst_place()}.")
        self._head[:] = self._step_start
        self.effort.halved_steps += 1
        for half in step.halves():
            self.step(half, halvings + 1)

    def _count(self, step: Step) -> None:
        self.effort.steps += 1
        self.effort.edge_shortfall += step.days * self._outflows.edge_shortfall()
        if (base := self.region.aquifer.base) is not None:
            dry = int(np.count_nonzero((self.head < base + LEAST_THICKNESS) & self.region.active))
            self.effort.dry_cells = max(self.effort.dry_cells, dry)

    def take_totals(self) -> Totals:
        """The sums since the last call. The change in storage comes from the columns' states and the snow."""
        maps, pumped = self._outflows.take_sums()
        for part in (self._forcing.take_sums(), dict(zip(Sums._fields, map(within_rim, self._sums), strict=True))):
            for name, amounts in part.items():
                maps[name] = maps[name] + amounts if name in maps else amounts.copy()
        for amounts in self._sums:
            amounts[:] = 0
        storage = self._stored()
        maps["storage_change"] = within_rim(storage - self._storage)
        maps["irrigation"] = np.zeros(self.region.grid.shape)
        totals = Totals(self._days, maps, pumped)
        self._days, self._storage = 0.0, storage
        return totals

    def state(self) -> dict[str, np.ndarray]:
        """All that the future depends on, once the totals are taken."""
        return {"head": self._head, "columns": self._columns.cells} | self._forcing.state()

    def restore(self, state: dict[str, np.ndarray], origin: Region) -> None:
        """Go on from a state of this region or another. Other soil or roots start as much drier than at rest."""
        self._head[:] = state["head"]
        self._forcing.restore(state, origin)
        self._columns = columns_of(self.region, self._forcing.index, self._head)
        if origin.surface.column == self.region.surface.column:
            at_rest = self._columns if origin is self.region else columns_of(origin, self._forcing.index, self._head)
            self._columns.adopt(state["columns"], at_rest.cells)
        self._storage = self._stored()

    def _stored(self) -> Floats:
        return self._columns.storage() + self._forcing.snow()

    def _worst_place(self) -> str:
        row, column = self._link.worst_cell()
        grid = self.region.grid
        return f"at the cell in row {row}, column {column} (x = {grid.x[column]:.0f}, y = {grid.y[row]:.0f})"
