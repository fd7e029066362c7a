"""The water balance of all cells at the end of a step, and the flows that belong to it."""

from typing import NamedTuple

import numpy as np

from phreatic.basin.solver.boundaries import PASSED, exchange
from phreatic.basin.solver.cells import STATE, conduct, judge, store
from phreatic.basin.solver.forcing import Schedule
from phreatic.basin.solver.linear import choose_solver
from phreatic.basin.solver.mesh import Mesh
from phreatic.basin.solver.model import Boundary, Stream, Well
from phreatic.basin.solver.patches import HELD, LEVEL, NOTHING, cut_patches
from phreatic.basin.solver.snapshot import Flow
from phreatic.basin.solver.wells import OUTFLOW, place_screens, pump
from phreatic.model.arrays import Floats, Records


class Step(NamedTuple):
    """What is known before a step: (water - `start`) * `per_day` = inflow. In a steady state `per_day` is 0."""

    old: Records
    start: Floats  # m3 in each cell
    ponds: Floats  # m3 on each patch
    per_day: float
    values: Floats  # of the boundaries, streams and wells
    scanning: bool = True  # whether soil with hysteresis may leave its curve


class Balance(NamedTuple):
    """The equations at one set of pressure heads."""

    step: Step
    state: Records
    flows: Floats  # through the faces between cells
    passed: Records  # through the patches
    screen_flows: Floats
    well_levels: Floats
    couplings: Floats
    misfit: float  # 1 or less in a solution
    worst_cell: int
    norm: float  # of the residuals


class Equations:
    def __init__(
        self, mesh: Mesh, boundaries: tuple[Boundary, ...], streams: tuple[Stream, ...], wells: tuple[Well, ...]
    ) -> None:
        self.mesh = mesh
        parts: tuple[Boundary | Stream | Well, ...] = (*boundaries, *streams, *wells)
        self.names = [part.name for part in parts]
        self.schedule = Schedule(parts)
        self.first_well = len(boundaries) + len(streams)
        self.patches, self.flux_patch, self.flux_owner = cut_patches(mesh, boundaries, streams)
        self.screens = place_screens(mesh, wells)
        pairs = np.concatenate([[mesh.faces["first"], mesh.faces["second"]], self.screens.pairs()], axis=1).T
        self.solver = choose_solver(mesh, pairs)
        self._pair_count = len(pairs)
        self._collects = np.diff(self.flux_patch, prepend=-1) != 0
        self._is_open = np.isin(
            np.arange(mesh.cells.size), np.append(self.patches["cell"], self.screens.pieces["cell"])
        )
        self._held = np.flatnonzero(self.patches["kind"] != NOTHING)

    def evaluate(self, step: Step, head: Floats) -> Balance:
        tables, cells, faces = self.mesh.tables, self.mesh.cells, self.mesh.faces
        state, flows, couplings = np.empty(cells.size, STATE), np.empty(faces.size), np.empty((self._pair_count, 2))
        store(tables, cells, head, step.old, step.start, step.per_day, step.scanning, state)
        conduct(tables, cells, faces, state, flows, couplings)
        passed, rates = np.zeros(self.patches.size, PASSED), self._per_patch(step.values[self.flux_owner])
        throughput = exchange(tables, cells, self.patches, step.values, rates, step.ponds, step.per_day, state, passed)
        well_rates = step.values[self.first_well :]
        screen_flows, levels = np.zeros((self.screens.pieces.size, 3)), np.full(well_rates.size, np.nan)
        if well_rates.size:
            ties = couplings[faces.size :]
            throughput += pump(tables, cells, self.screens, well_rates, state, screen_flows, levels, ties)
        misfit, cell, norm = judge(cells, state, self._is_open, step.per_day, throughput)
        return Balance(step, state, flows, passed, screen_flows, levels, couplings, misfit, cell, norm)

    def at_rest(self, head: Floats, scale: Floats, values: Floats, per_day: float = 0.0) -> Balance:
        """The balance at given heads, without a history or a pond."""
        old = np.zeros(head.size, STATE)
        old["head"], old["scale"] = head, scale
        step = Step(old, np.zeros(head.size), np.zeros(self.patches.size), per_day, values, scanning=False)
        return self.evaluate(step, head)

    def exchanges(self, balance: Balance) -> Floats:
        """m3/d for each boundary, stream and well, with the columns of `Exchange`."""
        count, held = len(self.names), balance.passed["held_outflow"][self._held]
        owners = np.concatenate([self.flux_owner, self.patches["holder"][self._held]])
        inflow, runoff, shortfall = self._share_fluxes(balance)
        inflow = np.concatenate([inflow, -held])
        table = np.empty((count, 4))
        table[:, 0], table[:, 1] = (np.bincount(owners, part, count) for part in (inflow, np.maximum(-inflow, 0)))
        table[:, 2], table[:, 3] = (np.bincount(self.flux_owner, part, count) for part in (runoff, shortfall))
        if count > self.first_well:
            given = np.add.reduceat(balance.screen_flows[:, OUTFLOW], self.screens.starts[:-1])
            at_foot = balance.well_levels <= self.screens.pieces["low"][self.screens.starts[:-1]]
            lacking = np.where(at_foot, balance.step.values[self.first_well :] - given, 0.0)
            table[self.first_well :] = np.column_stack([-given, np.maximum(given, 0), np.zeros_like(given), lacking])
        return table

    def _share_fluxes(self, balance: Balance) -> tuple[Floats, Floats, Floats]:
        """Inflow, runoff and shortfall of each flux on each patch. Rains share what is refused, demands what lacks."""
        passed = balance.passed[self.flux_patch]
        asked = balance.step.values[self.flux_owner] * passed["exposed"]
        giving, taking = self._shares(np.maximum(asked, 0)), self._shares(np.maximum(-asked, 0))
        refused = self._per_patch(asked)[self.flux_patch] + passed["flux_outflow"] + passed["shortfall"]
        shortfall = taking * passed["shortfall"]
        return asked + shortfall - giving * refused, giving * passed["runoff"], shortfall

    def _shares(self, amounts: Floats) -> Floats:
        total = self._per_patch(amounts)[self.flux_patch]
        return np.divide(amounts, total, out=self._collects.astype(float), where=total > 0)

    def _per_patch(self, amounts: Floats) -> Floats:
        return np.bincount(self.flux_patch, amounts, self.patches.size).astype(float, copy=False)

    def base_head(self, values: Floats) -> Floats:
        """A map of the pressure head at which boundaries hold the base, and NaN elsewhere."""
        patches, head = self.patches, np.full(self.mesh.grid.shape[1:], np.nan)
        held = patches[(patches["rise"] < 0) & np.isin(patches["kind"], (HELD, LEVEL)) & (patches["resistance"] == 0)]
        datum = np.where(held["kind"] == LEVEL, held["low"], 0.0)
        head[tuple(self.mesh.position[1:, held["cell"]])] = values[held["holder"]] - datum
        return head

    def flow(self, flows: Floats, passed: Records) -> Flow:
        """A balance's flows through faces and patches, on the grid."""
        mesh, patches, blocks = self.mesh, self.patches, []
        axes = np.concatenate([mesh.face_axis, patches["axis"]])
        index = mesh.position[:, np.concatenate([mesh.faces["second"], patches["cell"]])]
        index[patches["axis"], np.arange(mesh.faces.size, axes.size)] += patches["outward"] > 0
        along = np.concatenate([flows, patches["outward"] * (passed["held_outflow"] + passed["flux_outflow"])])
        for axis in range(3):
            block = np.zeros(np.add(mesh.grid.shape, np.arange(3) == axis))
            np.add.at(block, tuple(index[:, axes == axis]), along[axes == axis])
            blocks.append(block)
        return Flow(*blocks[::-1])
