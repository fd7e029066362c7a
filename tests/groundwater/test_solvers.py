"""Both solvers against a direct solution of the same equations."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from phreatic.groundwater.elements import fill_conductances
from phreatic.groundwater.equations import SPECIFIED_HEAD_SLOPE, Equations
from phreatic.groundwater.multigrid import Multigrid
from phreatic.groundwater.sor import SuccessiveOverRelaxation


def steady_equations(shape, spread=1.0):
    """Recharge on a patchy aquifer with a held edge, and no storage to speak of."""
    random = np.random.default_rng(0)
    patches = np.kron(random.normal(size=(8, 8)), np.ones((shape[0] // 8 + 1, shape[1] // 8 + 1)))
    transmissivity = np.pad(1000 * np.exp(spread * patches[: shape[0], : shape[1]]), 1)
    equations = Equations(transmissivity.shape)
    fill_conductances(equations.conductances, transmissivity, np.ones_like(transmissivity), 1e4)
    equations.slope[1:-1, 1:-1] = 1e-9
    equations.slope[1:-1, 1] = SPECIFIED_HEAD_SLOPE
    equations.residual[1:-1, 2:-1] = 1e-6
    return equations


def direct_solution(equations):
    east, south, diagonal = (links.ravel().astype(float) for links in equations.conductances)
    width, size = equations.width, east.size
    offsets = [1, width, width + 1, width - 1]
    bands = [east, south, diagonal, np.roll(diagonal, 1)]
    upper = sum(sparse.diags(band[: size - offset], offset) for band, offset in zip(bands, offsets, strict=True))
    links = upper + upper.T
    matrix = sparse.diags(equations.slope.ravel() + np.ravel(links.sum(axis=1))) - links
    return spsolve(matrix.tocsc(), equations.residual.ravel().astype(float)).reshape(equations.shape)


@pytest.mark.parametrize("solver", [Multigrid, SuccessiveOverRelaxation])
@pytest.mark.parametrize("shape", [(1, 2), (1, 40), (17, 33), (50, 31)])
def test_a_solver_stops_near_the_error_that_it_is_asked_for(solver, shape):
    equations = steady_equations(shape)
    exact = direct_solution(equations)
    solution = solver(equations)
    solution.solve(tolerance=0.001 * exact.max(), relative_tolerance=0)
    assert np.abs(solution.correction - exact).max() < 0.003 * exact.max()


def test_multigrids_iterations_hardly_grow_with_the_grid():
    def iterations(side):
        solver = Multigrid(steady_equations((side, side), spread=0.5))
        solver.solve(tolerance=0, relative_tolerance=1e-3)
        return solver.iterations

    assert iterations(256) < 2 * iterations(32)
