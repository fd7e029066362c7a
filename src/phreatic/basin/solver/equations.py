"""The water balance of all cells at the end of a step, and the flows of each stress that belong to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic.basin.model import (
    BasinBoundary,
    BasinStream,
    BasinStress,
    BasinWell,
    ElapsedSeries,
    OpenWater,
    SpecifiedFlux,
    SpecifiedPressureHead,
    ValueInTime,
)
from phreatic.basin.solver.boundaries import PATCH_FLOW, add_boundary_flows
from phreatic.basin.solver.cells import STATE, add_face_flows, measure_residuals, start_balances
from phreatic.basin.solver.linear import choose_solver
from phreatic.basin.solver.mesh import CellMesh
from phreatic.basin.solver.patches import NO_CONDITION, OPEN_WATER, PRESSURE_HEAD, cut_patches
from phreatic.basin.solver.snapshot import FaceFlows
from phreatic.basin.solver.wells import OUTFLOW, add_well_flows, place_screens
from phreatic.model.arrays import Floats, Records


class StressSchedule:
    """The rate, level or pressure head of each stress through time. Arrays have one value for each stress."""

    def __init__(self, stresses: Sequence[BasinStress]) -> None:
        self._constants = np.zeros(len(stresses))
        self._series: list[tuple[int, ElapsedSeries, bool]] = []
        for index, stress in enumerate(stresses):
            value, is_rate = _value_of(stress)
            if isinstance(value, ElapsedSeries):
                self._series.append((index, value, is_rate))
            else:
                self._constants[index] = value

    def at_start(self) -> Floats:
        """Return the values at time 0."""
        return self.during(0.0, 0.0)

    def during(self, start: float, end: float) -> Floats:
        """Return the rates in a step within which no series changes, and the levels just before its end."""
        values = self._constants.copy()
        for index, series, is_rate in self._series:
            row = int(np.searchsorted(series.times, (start + end) / 2, side="right")) - 1
            values[index] = series.values[max(row, 0)]
            if not is_rate and 0 <= row < len(series.times) - 1:
                share = (end - series.times[row]) / (series.times[row + 1] - series.times[row])
                values[index] += share * (series.values[row + 1] - series.values[row])
        return values

    def changes(self) -> tuple[Floats, Floats]:
        """Return the times at which some value jumps, and those at which a level changes its slope."""
        jumps = [np.zeros(0)]
        bends = [np.zeros(0)]
        for _, series, is_rate in self._series:
            differs = np.diff(series.values) != 0
            is_sudden = is_rate | (np.diff(series.times) == 0)
            jumps.append(series.times[1:][differs & is_sudden])
            if not is_rate:
                bends += [series.times[:-1][differs], series.times[1:][differs]]
        return np.concatenate(jumps), np.concatenate(bends)


def _value_of(stress: BasinStress) -> tuple[ValueInTime, bool]:
    """Return what is prescribed for a stress, and whether that is a rate."""
    match stress.condition if isinstance(stress, BasinBoundary) else stress:
        case SpecifiedFlux(rate=rate) | BasinWell(rate=rate):
            return rate, True
        case OpenWater(level=level) | BasinStream(stage=level) | SpecifiedPressureHead(pressure_head=level):
            return level, False
    return 0.0, False


class StepTerms(NamedTuple):
    """What is known before a step, in which each cell must meet (water - `start_water`) * `per_day` = net inflow."""

    old_states: Records
    start_water: Floats  # m3 in each cell
    ponds: Floats  # m3 on each patch
    per_day: float  # 1/d; 0 in a steady state
    values: Floats  # of the stresses
    may_scan: bool = True  # whether soil with hysteresis may leave its curve


class Iterate(NamedTuple):
    """The equations of a step, evaluated at one set of pressure heads."""

    terms: StepTerms
    states: Records  # of STATE, for each cell
    face_flows: Floats  # m3/d between cells
    patch_flows: Records  # of PATCH_FLOW
    screen_flows: Floats  # (piece, 3)
    well_levels: Floats  # NaN for a well that is idle
    off_diagonals: Floats  # (pair, 2), of Newton's matrix
    worst_residual: float  # over what is allowed
    worst_cell: int
    norm: float  # of the residuals

    @property
    def is_solution(self) -> bool:
        """Whether the balance of every cell, and that of the basin, closes well enough."""
        return self.worst_residual <= 1

    @property
    def head(self) -> Floats:
        """A copy of the cells' pressure heads, as a plain array."""
        return self.states["head"].copy()


class BasinEquations:
    """One water balance for each cell of a mesh, under a set of boundaries, streams and wells."""

    def __init__(
        self,
        mesh: CellMesh,
        boundaries: tuple[BasinBoundary, ...],
        streams: tuple[BasinStream, ...],
        wells: tuple[BasinWell, ...],
    ) -> None:
        stresses: tuple[BasinStress, ...] = (*boundaries, *streams, *wells)
        self.mesh = mesh
        self.names = [stress.name for stress in stresses]
        self.schedule = StressSchedule(stresses)
        self.first_well = len(boundaries) + len(streams)
        self.patches, self._flux_patch, self._flux_stress = cut_patches(mesh, boundaries, streams)
        self._screens = place_screens(mesh, wells)
        pairs = np.concatenate([[mesh.faces["first"], mesh.faces["second"]], self._screens.pairs()], axis=1).T
        self.linear_solver = choose_solver(mesh, pairs)
        self._pair_count = len(pairs)
        self._is_first_flux = np.diff(self._flux_patch, prepend=-1) != 0
        stressed_cells = np.append(self.patches["cell"], self._screens.pieces["cell"])
        self._has_stress = np.isin(np.arange(mesh.cells.size), stressed_cells)
        self._with_condition = np.flatnonzero(self.patches["kind"] != NO_CONDITION)

    def evaluate(self, terms: StepTerms, head: Floats) -> Iterate:
        """Work out the residuals, Newton's matrix and all flows at the given pressure heads."""
        tables, cells, faces = self.mesh.tables, self.mesh.cells, self.mesh.faces
        states = np.empty(cells.size, STATE)
        start_balances(tables, cells, head, terms.old_states, terms.start_water, terms.per_day, terms.may_scan, states)

        face_flows = np.empty(faces.size)
        off_diagonals = np.empty((self._pair_count, 2))
        add_face_flows(tables, cells, faces, states, face_flows, off_diagonals)

        patch_flows = np.zeros(self.patches.size, PATCH_FLOW)
        fluxes = self._sum_by_patch(terms.values[self._flux_stress])
        throughput = add_boundary_flows(
            tables, cells, self.patches, terms.values, fluxes, terms.ponds, terms.per_day, states, patch_flows
        )

        rates = terms.values[self.first_well :]
        screen_flows = np.zeros((self._screens.pieces.size, 3))
        levels = np.full(rates.size, np.nan)
        if rates.size:
            well_pairs = off_diagonals[faces.size :]
            throughput += add_well_flows(tables, cells, self._screens, rates, states, screen_flows, levels, well_pairs)

        worst, cell, norm = measure_residuals(cells, states, self._has_stress, terms.per_day, throughput)
        return Iterate(terms, states, face_flows, patch_flows, screen_flows, levels, off_diagonals, worst, cell, norm)

    def evaluate_start(self, head: Floats, scale: Floats, values: Floats, per_day: float = 0.0) -> Iterate:
        """Evaluate given heads and hysteresis scales that have no step before them, and no pond."""
        old_states = np.zeros(head.size, STATE)
        old_states["head"] = head
        old_states["scale"] = scale
        terms = StepTerms(old_states, np.zeros(head.size), np.zeros(self.patches.size), per_day, values, may_scan=False)
        return self.evaluate(terms, head)

    def stress_rates(self, iterate: Iterate) -> Floats:
        """Return a table in m3/d with a row for each stress, and the fields of `StressFlows` as its columns."""
        count = len(self.names)
        flux_inflow, runoff, shortfall = self._share_among_fluxes(iterate)
        condition_inflow = -iterate.patch_flows["condition_outflow"][self._with_condition]
        inflow = np.concatenate([flux_inflow, condition_inflow])
        stress = np.concatenate([self._flux_stress, self.patches["stress"][self._with_condition]])
        table = np.empty((count, 4))
        table[:, 0] = np.bincount(stress, inflow, count)
        table[:, 1] = np.bincount(stress, np.maximum(-inflow, 0), count)
        table[:, 2] = np.bincount(self._flux_stress, runoff, count)
        table[:, 3] = np.bincount(self._flux_stress, shortfall, count)
        if count > self.first_well:
            table[self.first_well :] = self._well_rates(iterate)
        return table

    def _well_rates(self, iterate: Iterate) -> Floats:
        """Return the wells' rows of that table. A well falls short only if its level is at the foot of its screen."""
        feet = self._screens.starts[:-1]
        pumped = np.add.reduceat(iterate.screen_flows[:, OUTFLOW], feet)
        is_at_foot = iterate.well_levels <= self._screens.pieces["low"][feet]
        shortfall = np.where(is_at_foot, iterate.terms.values[self.first_well :] - pumped, 0.0)
        return np.column_stack([-pumped, np.maximum(pumped, 0), np.zeros_like(pumped), shortfall])

    def _share_among_fluxes(self, iterate: Iterate) -> tuple[Floats, Floats, Floats]:
        """Return the inflow, runoff and shortfall of each flux on each patch.

        The inward fluxes on a patch share what the soil refuses, and the outward ones share what it cannot supply.
        """
        flows = iterate.patch_flows[self._flux_patch]
        asked = iterate.terms.values[self._flux_stress] * flows["exposed_area"]
        inward_share = self._shares(np.maximum(asked, 0))
        outward_share = self._shares(np.maximum(-asked, 0))
        refused = self._sum_by_patch(asked)[self._flux_patch] + flows["flux_outflow"] + flows["shortfall"]
        shortfall = outward_share * flows["shortfall"]
        return asked + shortfall - inward_share * refused, inward_share * flows["runoff"], shortfall

    def _shares(self, amounts: Floats) -> Floats:
        """Return each flux's share in the sum on its patch. If that sum is zero, the first flux has it all."""
        total = self._sum_by_patch(amounts)[self._flux_patch]
        return np.divide(amounts, total, out=self._is_first_flux.astype(float), where=total > 0)

    def _sum_by_patch(self, amounts: Floats) -> Floats:
        return np.bincount(self._flux_patch, amounts, self.patches.size).astype(float, copy=False)

    def base_head(self, values: Floats) -> Floats:
        """Return a map of the pressure head at which boundaries hold the base, with NaN elsewhere."""
        patches = self.patches
        holds_head = np.isin(patches["kind"], (PRESSURE_HEAD, OPEN_WATER)) & (patches["resistance"] == 0)
        held = patches[(patches["rise"] < 0) & holds_head]
        datum = np.where(held["kind"] == OPEN_WATER, held["low"], 0.0)
        head = np.full(self.mesh.grid.shape[1:], np.nan)
        head[tuple(self.mesh.position[1:, held["cell"]])] = values[held["stress"]] - datum
        return head

    def flows_on_grid(self, face_flows: Floats, patch_flows: Records) -> FaceFlows:
        """Place the flows between cells and through patches on the faces of the grid."""
        mesh, patches = self.mesh, self.patches
        axes = np.concatenate([mesh.face_axis, patches["axis"]])
        # A face has the index of the cell after it, so a patch at a cell's far end lies one further.
        index = mesh.position[:, np.concatenate([mesh.faces["second"], patches["cell"]])]
        index[patches["axis"], np.arange(mesh.faces.size, axes.size)] += patches["outward"] > 0
        outflows = patch_flows["condition_outflow"] + patch_flows["flux_outflow"]
        along_axis = np.concatenate([face_flows, patches["outward"] * outflows])
        arrays = []
        for axis in range(3):
            array = np.zeros(np.add(mesh.grid.shape, np.arange(3) == axis))
            np.add.at(array, tuple(index[:, axes == axis]), along_axis[axes == axis])
            arrays.append(array)
        return FaceFlows(z=arrays[0], y=arrays[1], x=arrays[2])
