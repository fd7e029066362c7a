"""The coupling of soil columns, aquifer and stresses (de Laat 1980, 5.3), by Newton's method on the heads.

At any heads, what the aquifer has left for a node is what that node's column receives, so water is conserved whatever
the tolerance. The iteration closes the mismatch between that and what the column asks for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import prange

from phreatic._numba.kernels import FINITE_INFINITY, parallel_kernel, single
from phreatic.groundwater.bands import max_magnitude
from phreatic.groundwater.elements import fill_conductances
from phreatic.groundwater.equations import Equations, LinearSolver
from phreatic.groundwater.exchanges import BETWEEN, add_lateral_outflow
from phreatic.groundwater.flooding import WET_DEPTH, relax_wet_nodes
from phreatic.groundwater.multigrid import Multigrid
from phreatic.groundwater.sor import SuccessiveOverRelaxation
from phreatic.model.arrays import Floats, flat
from phreatic.model.grid import with_halo, without_halo
from phreatic.model.region import RegionModel
from phreatic.stresses.collection import Stresses
from phreatic.unsaturated import Response

SOLVERS: dict[str, Callable[..., LinearSolver]] = {"multigrid": Multigrid, "sor": SuccessiveOverRelaxation}

# When to stop.
STEP_TOLERANCE_SHARE = 0.25  # of the region's tolerance: errors add up over the steps, and between two scenarios
LINEAR_RELATIVE_TOLERANCE = 0.1  # of a correction: solving closer is wasted while the tangents still change
RESPONSE_RANGE = 2  # times a step's tolerance: how far a head may move before its column is asked again
MAX_ITERATIONS = 60
MAX_STEADY_ITERATIONS = 300

# How far to move.
MAX_HEAD_CHANGE = 0.75  # m in one iteration: the tangent of a soil is no guide beyond that
UNDAMPED_ITERATIONS = 10  # before heads that swing to and fro are damped
SMALL_CORRECTION = 0.01  # m: floods too few nodes to be worth a search for wet patches

# What keeps the equations solvable.
MIN_STORAGE_COEFFICIENT = 1e-4  # that the equations assume where a column has none
STEADY_DAYS = 1e5  # the equations of a steady state keep that faint storage, as in a step this long
MIN_THICKNESS = 0.01  # m that a dry cell still conducts through

# The search for a steady state by way of ever longer steps.
PSEUDO_SPECIFIC_YIELD = 0.1
FIRST_PSEUDO_STEP = 10.0  # d
MAX_PSEUDO_STEPS = 300
STEADY_STORAGE_RATE = 1e-6  # m/d into or out of storage, below which the heads count as steady


@dataclass
class SolverStatistics:
    """How hard a simulation was to solve, and what it could not do. These go into `run.json`."""

    steps: int = 0
    iterations: int = 0  # of Newton's method
    solver_iterations: int = 0  # of the linear solver
    halved_steps: int = 0
    largest_mismatch: float = 0.0  # m of water between what a column got and what it asked, in one cell and step
    edge_shortfall: float = 0.0  # m3 that flux edges could not take out
    dry_cells: int = 0  # the most at the end of any step


class Coupling:
    """Finds the heads at which columns, aquifer and stresses agree. All its maps have a halo."""

    def __init__(self, region: RegionModel, stresses: Stresses, statistics: SolverStatistics) -> None:
        self._region = region
        self._stresses = stresses
        self._exchanges = stresses.exchanges
        self._statistics = statistics
        shape = self._exchanges.shape
        self.column_flux = np.zeros(shape)  # m/d up into each column, at the last heads
        self._last_move = np.zeros(shape, np.float32)

        self._equations = Equations(shape)
        aquifer = region.aquifer
        if aquifer.transmissivity is not None:
            self._fill_conductances(with_halo(aquifer.transmissivity * region.active), thickness=np.ones(shape))
        if aquifer.conductivity is not None:
            self._conductivity = with_halo(aquifer.conductivity * region.active)
        self._solver = SOLVERS[region.solver.method](self._equations)

        self._has_soil = region.surface.column != "constant"
        self._cells_with_soil = region.active & ~region.surface.cells_with("constant")
        wet_above = np.where(self._cells_with_soil, region.surface.elevation - WET_DEPTH, np.inf)
        self._wet_above = with_halo(wet_above, halo=np.inf).ravel()
        self._wet_above[self._exchanges.points["node"]] = np.inf
        self._wet_above[self._exchanges.specified_heads["node"]] = np.inf
        self._wet_nodes = np.zeros(self._wet_above.shape, np.uint32)

    def solve(self, head: Floats, response: Response, respond: Callable[[Floats, float], None], days: float) -> bool:
        """Move the heads, in place, until all agree over a step of so many days. Return whether that succeeded.

        `response` is what the columns ask of the aquifer, and `respond` renews it at other heads. With infinite days
        the heads are those of the steady state.
        """
        is_steady = days == math.inf
        tolerance = STEP_TOLERANCE_SHARE * self._region.solver.tolerance
        max_change = MAX_HEAD_CHANGE if self._has_soil and not is_steady else FINITE_INFINITY
        min_slope = MIN_STORAGE_COEFFICIENT / min(days, STEADY_DAYS)
        heads, residual, correction, last_move = flat(
            (head, self._equations.residual, self._solver.correction, self._last_move)
        )
        demand = flat(response)  # `respond` renews these arrays in place
        last_move[:] = 0
        self._exchanges.points["branch"] = BETWEEN  # from where any branch may follow

        for iteration in range(MAX_STEADY_ITERATIONS if is_steady else MAX_ITERATIONS):
            level_change = self._stresses.update_levels(heads, days)
            on_their_branches = self._balance(head, demand, min_slope)
            largest_residual = max_magnitude(residual)
            if not math.isfinite(largest_residual):
                return False
            mismatch = 0.0 if is_steady else days * largest_residual
            # The heads may be close enough while the water is not, where cells are small or drains are stiff.
            error = self._find_correction(tolerance / 2 if mismatch <= tolerance else 0.0)

            # The heads are never accepted as they came: without storage, a stiff drain would hide their error.
            is_close = error <= tolerance and mismatch <= tolerance and level_change <= tolerance
            if iteration > 0 and on_their_branches and is_close:
                self._statistics.largest_mismatch = max(self._statistics.largest_mismatch, mismatch)
                return bool(np.isfinite(self._exchanges.specified_heads["outflow"]).all())

            # Every twentieth iteration is free again, so that damping cannot stall for good.
            damped = iteration >= UNDAMPED_ITERATIONS and iteration % (2 * UNDAMPED_ITERATIONS) > 0
            _move_heads(heads, correction, last_move, tolerance if damped else max_change, damped)
            if not damped and error > SMALL_CORRECTION:
                self._relax_wet_nodes(heads, demand)
            respond(head, RESPONSE_RANGE * tolerance)
        return False

    def solve_steady_state(self, head: Floats, recharge: Floats) -> bool:
        """Move the heads, which start at the land, to the steady state under a recharge in m/d, if there is one."""
        active = with_halo(self._region.active)

        def approach(days: float) -> bool:
            response = Response(head.copy(), -recharge * active, active * (PSEUDO_SPECIFIC_YIELD / days))
            return self.solve(head, response, lambda *_: None, days)

        at_the_land = head.copy()
        if approach(math.inf):
            self._stresses.commit(head.ravel(), days=0.0)
            return True

        # A thin aquifer on a slope needs the long way: steps with a plain storage, which grow while they succeed.
        head[:] = at_the_land
        days = FIRST_PSEUDO_STEP
        for _ in range(MAX_PSEUDO_STEPS):
            before = head.copy()
            if not approach(days):
                head[:] = before
                days /= 3
                continue
            self._stresses.commit(head.ravel(), days=0.0)
            if PSEUDO_SPECIFIC_YIELD * np.abs(head - before).max() / days < STEADY_STORAGE_RATE:
                return True
            days = min(1.3 * days, STEADY_DAYS)
        return False

    def add_lateral_outflow(self, head: Floats, days: float, amounts: Floats) -> None:
        """Add to a map, in m, what each node loses to its neighbours at these heads and the last conductances."""
        add_lateral_outflow(self._equations.system, self._equations.width, head.ravel(), float(days), amounts.ravel())

    def worst_cell(self) -> tuple[int, int]:
        """Return the row and the column of the head that moved most in the last iteration."""
        moves = np.nan_to_num(np.abs(without_halo(self._last_move)), nan=np.inf) * self._region.active
        row, column = np.unravel_index(np.argmax(moves), moves.shape)
        return int(row), int(column)

    def _balance(self, head: Floats, demand: tuple[Floats, ...], min_slope: float) -> bool:
        """Set up the equations at these heads. Return whether all point exchanges are on their right branches."""
        if self._region.aquifer.transmissivity is None:
            self._fill_conductances(self._conductivity, self._saturated_thickness(head))
            self._solver.update_conductances()
        column_flux = self.column_flux.ravel()
        return self._exchanges.balance(self._equations, head.ravel(), demand, min_slope, column_flux)

    def _find_correction(self, tolerance: float) -> float:
        """Solve the linear equations, and return the largest correction, which estimates the error of the heads."""
        self._solver.iterations = 0
        largest = self._solver.solve(tolerance, LINEAR_RELATIVE_TOLERANCE)
        self._statistics.iterations += 1
        self._statistics.solver_iterations += self._solver.iterations
        return largest

    def _relax_wet_nodes(self, heads: Floats, demand: tuple[Floats, ...]) -> None:
        equations, exchanges = self._equations, self._exchanges
        if exchanges.overland is not None:
            relax_wet_nodes(
                equations.system,
                equations.width,
                exchanges.areal,
                exchanges.overland,
                demand,
                heads,
                self._wet_above,
                self._wet_nodes,
            )

    def _saturated_thickness(self, head: Floats) -> Floats:
        """Return the height of the water table above the aquifer's base. Water above the land does not count."""
        region = self._region
        assert region.aquifer.base is not None
        top = without_halo(head)
        if self._has_soil:
            top = np.minimum(top, region.surface.elevation, out=top.copy(), where=self._cells_with_soil)
        return with_halo(np.maximum(top - region.aquifer.base, MIN_THICKNESS))

    def _fill_conductances(self, conductivity: Floats, thickness: Floats) -> None:
        fill_conductances(self._equations.conductances, conductivity, thickness, float(self._region.grid.cell_area))


@parallel_kernel
def _move_heads(head: Floats, correction: Floats, last_move: Floats, max_change: float, damped: bool) -> None:
    """Apply a correction as far as the tangents can be trusted.

    A head may always move by `max_change`, and by four times its last move if it keeps its direction. When damped, it
    speeds up slowly, and goes at most half of the way back if it turns. That amounts to a bisection across a kink.
    """
    onward = single(1.5) if damped else single(4)
    back = single(0.5) if damped else single(0)
    for node in prange(len(head)):
        move = correction[node]
        last = last_move[node]
        limit = max(single(max_change), (onward if move * last > 0 else back) * abs(last))
        move = min(max(move, -limit), limit)
        head[node] += move
        last_move[node] = move
