"""The link between columns and aquifer (de Laat 1980, 5.3): Newton's method on the heads.

At any heads, what the aquifer has left for a node is what that node's column receives, so water is
conserved whatever the tolerance. Iteration closes the mismatch with what the column asks for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import prange

from phreatic._numba.kernels import FINITE_INFINITY, parallel_kernel, single
from phreatic.groundwater.bands import largest_size
from phreatic.groundwater.elements import assemble
from phreatic.groundwater.equations import Equations, LinearSolver
from phreatic.groundwater.flooding import WET_DEPTH, relax_wet_nodes
from phreatic.groundwater.multigrid import Multigrid
from phreatic.groundwater.outflows import UNKNOWN_BRANCH, add_outlets, balance_nodes, hold, subtract_inflow
from phreatic.groundwater.sor import SuccessiveOverRelaxation
from phreatic.model.arrays import Floats, flat
from phreatic.model.nodes import with_halo
from phreatic.model.region import RegionModel
from phreatic.simulation.outflows import Outflows
from phreatic.unsaturated import Response

SOLVERS: dict[str, Callable[..., LinearSolver]] = {"multigrid": Multigrid, "sor": SuccessiveOverRelaxation}

ERROR_SHARE = 0.25  # of the tolerance, for one step: errors add up over steps, and between two scenarios
SOLVER_SHARE = 0.1  # of a correction: solving closer is wasted while the tangents still change
REACH = 2  # times that error: how far a head may move before its column is asked again
STEP_TRIES, STEADY_TRIES = 60, 300
STEADY_DAYS = 1e5  # the equations of a steady state keep the faint storage of a step this long
FREE_ITERATIONS = 10  # before heads that swing to and fro are damped
SMALL_MOVE = 0.01  # m: floods too few nodes to be worth a search for wet patches
STRIDE = 0.75  # m over which the tangent of a soil is some guide
LEAST_STORAGE = 1e-4  # that the equations assume, where a column has none
LEAST_THICKNESS = 0.01  # m that a dry cell still conducts through


@dataclass
class SolverStatistics:
    """Counts for `run.json`."""

    steps: int = 0
    iterations: int = 0
    solver_iterations: int = 0
    halved_steps: int = 0
    largest_mismatch: float = 0.0  # m of water, in one cell and step
    edge_shortfall: float = 0.0  # m3 that flux edges could not take out
    dry_cells: int = 0  # the most at the end of any step


class Coupling:
    def __init__(self, region: RegionModel, outflows: Outflows, statistics: SolverStatistics) -> None:
        self._region, self._outflows = region, outflows
        aquifer, shape = region.aquifer, (region.grid.rows + 2, region.grid.columns + 2)
        self._equations = Equations(shape)
        if aquifer.transmissivity is not None:
            transmissivity = with_halo(aquifer.transmissivity * region.active)
            assemble(self._equations.links, transmissivity, np.ones(shape), float(region.grid.cell_area))
        if aquifer.conductivity is not None:
            self._conductivity = with_halo(aquifer.conductivity * region.active)
        self._solver = SOLVERS[region.solver.method](self._equations)
        self._has_soil = region.surface.column != "constant"
        self._with_soil = region.active & ~region.surface.cells_with("constant")
        self._wet_above = with_halo(
            np.where(self._with_soil, region.surface.elevation - WET_DEPTH, np.inf), halo=np.inf
        )
        self._wet_above.flat[outflows.held_nodes] = self._wet_above.flat[outflows.outlets["node"]] = np.inf
        self._wet_nodes = np.zeros(shape, np.uint32)
        self._last_move = np.zeros(shape, np.float32)
        self.column_flux = np.zeros(shape)  # m/d up, at the last heads
        self.held_outflow = np.zeros(len(outflows.held_nodes))
        self.statistics = statistics

    def solve(
        self, head: Floats, response: Response, respond: Callable[[Floats, float], None], days: float | None
    ) -> bool:
        """Move the heads until columns and aquifer agree over a step, or for ever. False if they do not."""
        tolerance = ERROR_SHARE * self._region.solver.tolerance
        stride = STRIDE if days and self._has_soil else FINITE_INFINITY
        self._outflows.outlets["branch"] = UNKNOWN_BRANCH
        self._last_move[:] = 0
        for iteration in range(STEP_TRIES if days else STEADY_TRIES):
            settled = self._balance(head, response, days or STEADY_DAYS)
            mismatch = (days or 0) * largest_size(self._equations.imbalance.ravel())
            if not math.isfinite(mismatch):
                return False
            self.statistics.iterations += 1
            self._solver.iterations = 0
            # Heads may be close enough while the water is not, where cells are small or drains stiff.
            closeness = tolerance / 2 if mismatch <= tolerance else 0.0
            error = self._solver.solve(closeness, SOLVER_SHARE)
            self.statistics.solver_iterations += self._solver.iterations
            # Never the heads as they came: where there is no storage, a stiff drain would hide their error.
            if iteration and settled and error <= tolerance and mismatch <= tolerance:
                self.statistics.largest_mismatch = max(self.statistics.largest_mismatch, mismatch)
                return bool(np.isfinite(self.held_outflow).all())
            damped = iteration >= FREE_ITERATIONS and iteration % (2 * FREE_ITERATIONS) > 0
            heads, correction, last_move = flat((head, self._solver.correction, self._last_move))
            _move(heads, correction, last_move, tolerance if damped else stride, damped)
            if self._has_soil and not damped and error > SMALL_MOVE:
                self._relax_wet_nodes(head, response)
            respond(head, REACH * tolerance)
        return False

    def add_lateral_outflow(self, head: Floats, days: float, amounts: Floats) -> None:
        """What leaves each node for its neighbours at these heads, through the links of the last solution."""
        subtract_inflow(self._equations.block, self._equations.width, head.ravel(), float(days), amounts.ravel())

    def worst_cell(self) -> tuple[int, int]:
        """Row and column of the head that moved most in the last try."""
        moves = np.nan_to_num(np.abs(self._last_move[1:-1, 1:-1]), nan=np.inf) * self._region.active
        row, column = np.unravel_index(np.argmax(moves), moves.shape)
        return int(row), int(column)

    def _balance(self, head: Floats, response: Response, days: float) -> bool:
        if self._region.aquifer.transmissivity is None:
            self._follow_water_table(head)
        equations, outflows = self._equations, self._outflows
        system, heads, available = equations.block, head.ravel(), self.column_flux.ravel()
        balance_nodes(system, equations.width, outflows.sheets, flat(response), heads, LEAST_STORAGE / days, available)
        settled = add_outlets(outflows.outlets, heads, system, available)
        held = outflows.held_nodes
        self.held_outflow = available[held] - response.flux.ravel()[held]
        available[held] -= self.held_outflow
        hold(held, equations)
        return settled

    def _relax_wet_nodes(self, head: Floats, response: Response) -> None:
        equations, sheets = self._equations, self._outflows.sheets
        maps = flat((head, self._wet_above, self._wet_nodes))
        relax_wet_nodes(equations.block, equations.width, sheets, flat(response), *maps)

    def _follow_water_table(self, head: Floats) -> None:
        region = self._region
        assert region.aquifer.base is not None
        top = head[1:-1, 1:-1]
        if self._has_soil:
            top = np.minimum(top, region.surface.elevation, out=top.copy(), where=self._with_soil)
        thickness = with_halo(np.maximum(top - region.aquifer.base, LEAST_THICKNESS))
        assemble(self._equations.links, self._conductivity, thickness, float(region.grid.cell_area))
        self._solver.relink()


@parallel_kernel
def _move(head: Floats, correction: Floats, last_move: Floats, stride: float, damped: bool) -> None:
    """Apply a correction as far as tangents can be trusted: a stride, or more once the direction is confirmed.

    Damped, a head that turns back goes at most half way, and speeds up slowly: a bisection across a kink.
    """
    onward, back = (single(1.5), single(0.5)) if damped else (single(4), single(0))
    for node in prange(len(head)):
        move, last = correction[node], last_move[node]
        limit = max(single(stride), (onward if move * last > 0 else back) * abs(last))
        move = min(max(move, -limit), limit)
        head[node] += move
        last_move[node] = move
