"""One region through time: start, step, and take the sums whenever they are wanted."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phreatic.errors import InputError, NoSolutionError
from phreatic.model.arrays import Floats, Integers, Records
from phreatic.model.calendar import Step, steps_of
from phreatic.model.nodes import with_halo, without_halo
from phreatic.model.region import RegionModel
from phreatic.simulation.columns import columns_of, parts_of
from phreatic.simulation.coupling import LEAST_THICKNESS, Coupling, SolverStatistics
from phreatic.simulation.forcing import Forcing
from phreatic.simulation.outflows import Outflows
from phreatic.simulation.sprinklers import Sprinklers
from phreatic.simulation.steady_state import settle
from phreatic.unsaturated import Columns, Sums
from phreatic.unsaturated.mixed import transfer_within_models

MOST_HALVINGS = 6


@dataclass
class Totals:
    """Sums over some days."""

    days: float
    maps: dict[str, Floats]  # in m, with `lateral` for the flow to neighbouring cells; `head_days` is in m d
    pumped: Floats  # m3 by each well
    streams: Floats  # m3 to each stream

    def __add__(self, other: "Totals") -> "Totals":
        maps: dict[str, Floats] = {name: amounts + other.maps[name] for name, amounts in self.maps.items()}
        return Totals(self.days + other.days, maps, self.pumped + other.pumped, self.streams + other.streams)


class CoupledSimulation:
    """Memory does not grow with the steps: they add to sums, which `take_totals` hands over."""

    def __init__(
        self,
        region: RegionModel,
        columns_of: Callable[[RegionModel, Integers, Floats], Columns] = columns_of,
        transfer_state: Callable[[Columns, Records, Records], None] = transfer_within_models,
    ) -> None:
        self.region, self.statistics, self._columns_of, self._transfer_state = (
            region,
            SolverStatistics(),
            columns_of,
            transfer_state,
        )
        self._start = region.initial.head if region.initial.head is not None else region.surface.elevation
        self._head = with_halo(self._start)
        self._well_rates: dict[int, float] = {}
        self._set_aquifer(region)
        self._outflows.hold(self._head, day=0)
        self._forcing = Forcing(region)
        self._columns = self._columns_of(region, self._forcing.index, self._head)
        self._sums = Sums(*(np.zeros(self._head.shape) for _ in Sums._fields))
        self._step_start, self._lateral = self._head.copy(), np.zeros(self._head.shape)
        self._day, self._days, self._storage = 0.0, 0.0, self._stored()
        self._earlier: Totals | None = None  # of phases that ended since the last take

    @property
    def head(self) -> Floats:
        return without_halo(self._head)

    def set_rate(self, well_name: str, rate: float | None) -> None:
        """Let a well pump so many m3/d until it is set again. None goes back to the region's own series."""
        names = [well.name for well in self.region.wells]
        if well_name not in names:
            known = ", ".join(names) or "none"
            raise InputError(f'There is no well "{well_name}". Use one of the wells of this scenario: {known}.')
        if rate is None:
            self._well_rates.pop(names.index(well_name), None)
        elif np.isfinite(rate):
            self._well_rates[names.index(well_name)] = float(rate)
        else:
            raise InputError(f'Well "{well_name}": the rate is {rate}. Give a finite number of m3/d.')

    def solve_steady_state(self, recharge: Floats) -> None:
        """Start from the steady state of a recharge, with the first step's levels and rates."""
        # At the land every drain flows. Just below it no node is pinned yet, which halves the work, but
        # then the drains must be able to take the water.
        self._head += -0.01 if self.region.drainage or self.region.aquifer.leakage else 0.01
        self._outflows.set_for(steps_of(self.region.period)[0], self._head, self._well_rates)
        if not settle(self._coupling, self._head, with_halo(recharge), with_halo(self.region.active)):
            advice = "Can the water leave, by a held edge, drainage or a stream? If so, give an initial level instead."
            raise NoSolutionError(f"No steady state for the initial recharge {self._worst_place()}. {advice}")
        self._renew_columns(self.region)
        self._storage = self._stored()

    def step(self, step: Step) -> None:
        for part in step.parts(parts_of(self.region, step)):
            self._step(part)

    def _step(self, step: Step, halvings: int = 0) -> None:
        """Take a step, in halves if it fails whole."""
        self._day = step.start
        if (phase := self.region.on_day(step.start)) is not self._phase:
            self._enter(phase)
        self._step_start[:] = self._head
        columns, forcing = self._columns, self._forcing.of(step)
        self._outflows.set_for(step, self._head, self._well_rates)
        self._sprinklers.set_for(step, self._head, forcing, columns)
        columns.begin(forcing, step.days, self._head)
        if self._coupling.solve(self._head, columns.response, columns.respond, step.days):
            self._commit(step)
            return
        if halvings == MOST_HALVINGS:
            raise NoSolutionError(f"No solution in the step that ends on {step.last_day}, {self._worst_place()}.")
        self._head[:] = self._step_start
        self.statistics.halved_steps += 1
        for half in step.halves():
            self._step(half, halvings + 1)

    def take_totals(self) -> Totals:
        """The sums since the last call. The change in storage comes from the columns' states and the snow."""
        maps, pumped, streams = self._outflows.take_sums()
        self._sprinklers.add_sums_to(maps)
        if self.region.aquifer.transmissivity is not None:  # fixed links carry the sum of the heads at once
            self._coupling.add_lateral_outflow(with_halo(maps["head_days"]), 1, self._lateral)
        own = dict(zip((*Sums._fields, "lateral"), map(without_halo, (*self._sums, self._lateral)), strict=True))
        for name, amounts in (*self._forcing.take_sums().items(), *own.items()):
            maps[name] = maps[name] + amounts if name in maps else amounts.copy()
        for amounts in own.values():
            amounts[:] = 0
        storage = self._stored()
        maps["storage_change"] = without_halo(storage - self._storage)
        totals, earlier = Totals(self._days, maps, pumped, streams), self._earlier
        self._days, self._storage, self._earlier = 0.0, storage, None
        return earlier + totals if earlier else totals

    def state(self) -> dict[str, np.ndarray]:
        """All that the future depends on, once the totals are taken."""
        own = {"day": np.array([self._day]), "head": self._head, "columns": self._columns.cells}
        return own | self._forcing.state()

    def restore(self, state: dict[str, np.ndarray], origin: RegionModel) -> None:
        """Go on from a state of this region or another. Other soil or roots start as much drier than at rest."""
        self._day, self._head[:] = state["day"].item(), state["head"]
        if (phase := self.region.on_day(self._day)) is not self._phase:
            self._set_aquifer(phase)
        self._set_surface(state, origin.on_day(self._day))
        self._storage = self._stored()

    def _set_aquifer(self, phase: RegionModel) -> None:
        self._phase = phase
        self._outflows, self._sprinklers = Outflows(phase, self._start), Sprinklers(phase, self._start)
        self._coupling = Coupling(phase, self._outflows, self.statistics)

    def _set_surface(self, state: dict[str, np.ndarray], origin: RegionModel) -> None:
        self._forcing = Forcing(self._phase)
        self._forcing.restore(state, origin)
        self._renew_columns(self._phase)
        if set(origin.surface.models) & set(self._phase.surface.models):
            same = origin is self._phase
            at_rest = (self._columns if same else self._columns_of(origin, self._forcing.index, self._head)).cells
            self._transfer_state(self._columns, state["columns"], at_rest)

    def _renew_columns(self, region: RegionModel) -> None:
        del self._columns  # they are most of a run's memory, so two sets should not exist at once
        self._columns = self._columns_of(region, self._forcing.index, self._head)

    def _enter(self, phase: RegionModel) -> None:
        """Change levels and crops, and keep every drop."""
        self._earlier, before, state = self.take_totals(), self._phase, self.state()
        self._set_aquifer(phase)
        if phase.surface.land_use is not before.surface.land_use:
            self._set_surface(state, before)
            self._columns.add_storage(self._storage - self._stored())

    def _commit(self, step: Step) -> None:
        self._columns.commit(self._coupling.column_flux, self._sums)
        self._outflows.commit(self._head, self._coupling.held_outflow, step.days)
        self._forcing.commit(step)
        self._sprinklers.commit()
        if self.region.aquifer.transmissivity is None:
            self._coupling.add_lateral_outflow(self._head, step.days, self._lateral)
        self._days += step.days
        self.statistics.steps += 1
        self.statistics.edge_shortfall += step.days * self._outflows.edge_shortfall()
        if (base := self.region.aquifer.base) is not None:
            dry = int(np.count_nonzero((self.head < base + LEAST_THICKNESS) & self.region.active))
            self.statistics.dry_cells = max(self.statistics.dry_cells, dry)

    def _stored(self) -> Floats:
        return self._columns.storage() + self._forcing.snow()

    def _worst_place(self) -> str:
        row, column = self._coupling.worst_cell()
        grid = self.region.grid
        return f"at the cell in row {row}, column {column} (x = {grid.x[column]:.0f}, y = {grid.y[row]:.0f})"
