"""Columns that stand in for Richards' equation in every cell, though only a sample solves it.

A sampled column alone has no fair lower boundary. A given head hides the error in the water table, and a given flux
lets it drift. So the sample lies on the real aquifer, each column beside a fast twin at the same heads. What it asks
of the aquifer beyond its twin, all the cells that it stands for ask as well. Drains, streams and edges then answer
to the error of the whole region. With every cell in the sample, this is the region under Richards' equation.
"""

from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from phreatic.model.arrays import Floats, Integers, Records
from phreatic.model.nodes import nodes_of, with_halo, without_halo
from phreatic.model.region import ClassMap, RegionModel, Surface
from phreatic.simulation.columns import columns_of
from phreatic.simulation.simulation import CoupledSimulation
from phreatic.studies.verify.sample import Sample
from phreatic.unsaturated import Columns, Response, SoilColumns, Sums
from phreatic.unsaturated.mixed import transfer_within_models

# The other cells follow the sample for so many iterations of a step, and get what is left in the next step.
# The equations do not know that one cell follows another, so following for ever need not converge.
FOLLOWED_ITERATIONS = 4


@dataclass(frozen=True)
class TwinSurface(Surface):
    """Names Richards' equation for every soil, so that the simulation takes its steps as for that model."""

    fast: str | ClassMap[str] = "pseudo-steady"


def as_reference(region: RegionModel) -> RegionModel:
    """For a `reference_simulation`."""
    surface = region.surface
    column: str | ClassMap[str] = "richards"
    if "constant" in surface.models:
        column = ClassMap(surface.cells_with("constant").astype(np.uint8), ("richards", "constant"))
    twin = replace(TwinSurface(**vars(surface), fast=surface.column), column=column)
    return replace(region, surface=twin, phases=tuple((day, as_reference(phase)) for day, phase in region.phases))


def reference_simulation(sample: Sample, region: RegionModel) -> CoupledSimulation:
    return CoupledSimulation(region, partial(CorrectedColumns, sample), _transfer_state)


def _transfer_state(columns: Columns, cells: Records, at_rest: Records) -> None:
    """The state has one form, whatever the fast models are."""
    columns.transfer_state(cells, at_rest)


class CorrectedColumns:
    """Of the sums only evapotranspiration is corrected. The sample's columns lie in one row of a map of their own."""

    def __init__(self, sample: Sample, region: RegionModel, forcing_index: Integers, head: Floats) -> None:
        count = len(sample.cells)
        self._nodes = nodes_of(region.grid, sample.cells)
        self._donors = with_halo(np.where(sample.donors < 0, count, sample.donors), np.intp, count)
        surface = replace(region.surface, column=cast(TwinSurface, region.surface).fast)
        self._fast = cast(SoilColumns, columns_of(replace(region, surface=surface), forcing_index, head))
        row = _row_of(region, sample.cells)
        self._full = cast(SoilColumns, columns_of(row, self._in_row(forcing_index, -1), self._in_row(head)))
        self._row_nodes = nodes_of(row.grid, np.arange(count))
        self._correction = Response(head.copy(), *np.zeros((2, *head.shape)))  # that cells ask beyond their columns
        self._owed = np.zeros(count)  # m of the sample's difference that they have yet to ask
        self._twin_flux: Floats = np.zeros(count)  # m/d that the fast columns ask in the sample
        self._lost = np.zeros(count)  # m by which a change of crop emptied the sample
        self._shortages: tuple[Floats, Floats] = (np.zeros(0), np.zeros(0))
        self.response = Response(head.copy(), np.zeros(head.shape), np.zeros(head.shape))

    @property
    def cells(self) -> Records:
        parts = {"fast": self._fast.cells, "full": self._full.cells, "owed": self._owed, "stored": self._stored()}
        state = np.zeros((), [(name, part.dtype, part.shape) for name, part in parts.items()])
        for name, part in parts.items():
            state[name] = part
        return state

    def begin(self, forcing: Records, days: float, head: Floats) -> None:
        self._days, self._iterations, self._start = days, 0, head.copy()
        self._fast.begin(forcing, days, head)
        self._full.begin(forcing, days, self._in_row(head))
        self._combine(head)

    def respond(self, head: Floats, reach: float) -> None:
        self._iterations += 1
        self._fast.respond(head, reach)
        self._full.respond(self._in_row(head), reach)
        self._combine(head)

    def commit(self, flux: Floats, sums: Sums) -> None:
        own = flux - _flux_at(self._correction, self.response.head)
        self._owed += self._days * (own.flat[self._nodes] - self._twin_flux)
        own.flat[self._nodes] = self._twin_flux
        before = sums.evapotranspiration.flat[self._nodes]
        self._fast.commit(own, sums)
        full = Sums(*np.zeros((len(sums), *self._full.response.head.shape)))
        self._full.commit(self._in_row(flux), full)
        twin = sums.evapotranspiration.flat[self._nodes] - before
        sums.evapotranspiration[:] += self._spread(without_halo(full.evapotranspiration)[0] - twin)

    def transfer_state(self, cells: Records, at_rest: Records) -> None:
        transfer_within_models(self._fast, cells["fast"], at_rest["fast"])
        self._full.transfer_state(cells["full"], at_rest["full"])
        self._owed, self._lost = cells["owed"].copy(), cells["stored"] - self._stored()

    def add_storage(self, water: Floats) -> None:
        self._fast.add_storage(water)
        self._full.add_storage(with_halo(self._lost[None]))

    def storage(self) -> Floats:
        return self._fast.storage()

    def shortage(self, forcing: Records, days: float, head: Floats, nodes: Integers, trigger: float) -> Floats:
        """In the sample, the larger of the two columns' needs. Each then takes no more than its own."""
        among, sampled = self._shared_with(nodes)
        fast = self._fast.shortage(forcing, days, head, nodes, trigger)
        full: Floats = np.zeros(0)
        if len(sampled):
            full = self._full.shortage(forcing, days, self._in_row(head), sampled, trigger)
        self._shortages, larger = (fast, full), fast.copy()
        larger[among] = np.maximum(fast[among], full)
        return larger

    def irrigate(self, nodes: Integers, irrigation_depth: Floats, from_below: bool) -> None:
        among, sampled = self._shared_with(nodes)
        fast, full = (
            self._shortages if irrigation_depth.any() else (irrigation_depth, irrigation_depth[among])
        )  # out of season none were asked for
        self._fast.irrigate(nodes, np.minimum(irrigation_depth, fast, dtype=np.float32), from_below)
        self._full.irrigate(sampled, np.minimum(irrigation_depth[among], full, dtype=np.float32), from_below)

    def _combine(self, head: Floats) -> None:
        fast, full, nodes, response = self._fast.response, self._full.response, self._nodes, self.response
        response.head[:], response.flux[:], response.slope[:] = head, _flux_at(fast, head), fast.slope
        self._twin_flux = response.flux.flat[nodes]
        flux, slope = without_halo(_flux_at(full, self._in_row(head)))[0], without_halo(full.slope)[0]
        if self._iterations <= FOLLOWED_ITERATIONS:
            # A cell whose head moves otherwise than its donor's also stores otherwise. Without that term, the
            # yield of a donor beside a well would raise the water in cells far from any.
            self._correction = Response(
                self._start + self._spread((head - self._start).flat[nodes]),
                self._spread(flux - self._twin_flux + self._owed / self._days),
                self._spread(np.maximum(slope - fast.slope.flat[nodes], 0)),
            )
        response.flux[:] += _flux_at(self._correction, head)
        response.slope[:] += self._correction.slope
        response.flux.flat[nodes], response.slope.flat[nodes] = flux, slope

    def _spread(self, of_the_sample: Floats) -> Floats:
        return np.append(of_the_sample, 0)[self._donors]

    def _in_row(self, values: np.ndarray, halo: float = 0) -> np.ndarray:
        return with_halo(values.flat[self._nodes][None], values.dtype, halo)

    def _stored(self) -> Floats:
        return without_halo(self._full.storage())[0]

    def _shared_with(self, nodes: Integers) -> tuple[Integers, Integers]:
        """Where the sampled nodes are among these, and where in the row."""
        donors = self._donors.flat[nodes]
        among = np.flatnonzero(np.append(self._nodes, -1)[donors] == nodes)
        return among, self._row_nodes[donors[among]]


def _flux_at(response: Response, head: Floats) -> Floats:
    return response.flux + response.slope * (head - response.head)


def _row_of(region: RegionModel, cells: Integers) -> RegionModel:
    """As much of a region as its columns need."""

    def cut(item: Any) -> Any:
        if isinstance(item, np.ndarray) and item.shape == region.grid.shape:
            return item.flat[cells][None]
        if is_dataclass(item) and not isinstance(item, type):
            return replace(item, **{field.name: cut(getattr(item, field.name)) for field in fields(item)})
        return item

    parts = {name: cut(getattr(region, name)) for name in ("active", "aquifer", "initial", "weather")}
    surface = replace(cut(region.surface), column="richards")
    return replace(region, grid=replace(region.grid, rows=1, columns=len(cells)), surface=surface, **parts)
