"""Newton's linear equations: a banded solver for narrow grids, and a Krylov method on two levels for the others.

A matrix is its diagonal and its `couplings`: for each pair of cells, the entry above the diagonal and the one below.
"""

import numpy as np
from scipy.linalg.lapack import dgbsv
from scipy.sparse import csc_array
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from phreatic._numba.kernels import kernel
from phreatic.basin.solver.mesh import Mesh
from phreatic.model.arrays import Floats, Integers

WIDEST_BAND = 50  # cells; beyond it the Krylov method is faster
BLOCKS, BLOCK_CELLS = 1000, (16, 128)  # the coarse level has about so many unknowns, each of so many cells
MOST_ITERATIONS = 150


class BandedSolver:
    def __init__(self, pairs: Integers, width: int) -> None:
        self.pairs, self.width = pairs, width

    def solve(self, diagonal: Floats, couplings: Floats, right: Floats, tolerance: float) -> Floats | None:
        """The solution, or None if the matrix is singular."""
        band = np.zeros((diagonal.size, 3 * self.width + 1))
        _fill_band(self.pairs, diagonal, couplings, 2 * self.width, band)
        *_, solution, singular = dgbsv(self.width, self.width, band.T, right, overwrite_ab=True)
        return None if singular else solution


class KrylovSolver:
    """BiCGStab. A direct solution on blocks of cells carries pressure far, and an incomplete LU mends the details."""

    def __init__(self, pairs: Integers, blocks: Integers) -> None:
        self.order = np.argsort(pairs[:, 0], kind="stable")
        self.pairs, self.blocks, self.count = pairs[self.order], blocks, int(blocks.max()) + 1
        ends = blocks[self.pairs]
        rows, columns = np.append(blocks, ends), np.append(blocks, ends[:, ::-1])
        entries, self.entry = np.unique(columns * self.count + rows, return_inverse=True)
        self.pattern = entries % self.count, np.searchsorted(entries // self.count, np.arange(self.count + 1))

    def solve(self, diagonal: Floats, couplings: Floats, right: Floats, tolerance: float) -> Floats | None:
        """The solution to a relative tolerance, or None if it is not found."""
        couplings = couplings.take(self.order, axis=0)
        summed = csc_array((np.bincount(self.entry, np.append(diagonal, couplings)), *self.pattern))
        try:
            coarse = splu(summed, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:
            return None
        pivots, factors = diagonal.copy(), np.empty_like(couplings)
        _factorise(self.pairs, couplings, pivots, factors)

        def multiply(vector: Floats) -> Floats:
            product = diagonal * vector
            _add_neighbours(self.pairs, couplings, vector, product)
            return product

        def precondition(residual: Floats) -> Floats:
            smooth = coarse.solve(np.bincount(self.blocks, residual)).take(self.blocks)
            detail = residual - multiply(smooth)
            _substitute(self.pairs, pivots, factors, detail)
            return smooth + detail

        shape, size = (right.size, right.size), np.linalg.norm(right) or 1.0
        matrix, inverse = (LinearOperator(shape, action, dtype=float) for action in (multiply, precondition))
        solution, failed = bicgstab(matrix, right / size, rtol=tolerance, maxiter=MOST_ITERATIONS, M=inverse)
        solution *= size
        return None if failed and not np.linalg.norm(right - multiply(solution)) < size / 2 else solution


def choose_solver(mesh: Mesh, pairs: Integers) -> BandedSolver | KrylovSolver:
    """A solver for the pairs of cells, (pair, 2), each with the lower number first."""
    width = int((pairs[:, 1] - pairs[:, 0]).max(initial=0))
    pairs = np.ascontiguousarray(pairs, dtype=np.uint32)
    return BandedSolver(pairs, width) if width <= WIDEST_BAND else KrylovSolver(pairs, _blocks(mesh))


def _blocks(mesh: Mesh) -> Integers:
    """Number blocks of cells of one formation, which are long in the directions of the closest ties."""
    shape, sizes = np.array(mesh.grid.shape), np.ones(3, dtype=int)
    reach = mesh.faces["first_reach"]
    ties = np.array([np.median(reach[mesh.face_axis == axis]) if axis in mesh.face_axis else 0.0 for axis in range(3)])
    while sizes.prod() < np.clip(mesh.cells.size / BLOCKS, *BLOCK_CELLS) and (sizes < shape).any():
        sizes[np.argmax(np.where(sizes < shape, ties / sizes**2, -1))] += 1
    box = np.ravel_multi_index(tuple(mesh.position // sizes[:, None]), tuple(shape))
    return np.unique(box * (mesh.formation.max() + 1) + mesh.formation, return_inverse=True)[1]


@kernel
def _fill_band(pairs: Integers, diagonal: Floats, couplings: Floats, middle: int, band: Floats) -> None:
    """LAPACK's band storage, transposed."""
    for cell in range(diagonal.size):
        band[cell, middle] = diagonal[cell]
    for pair in range(len(pairs)):
        first, second = np.intp(pairs[pair, 0]), np.intp(pairs[pair, 1])
        band[second, middle + first - second] += couplings[pair, 0]
        band[first, middle + second - first] += couplings[pair, 1]


@kernel
def _add_neighbours(pairs: Integers, couplings: Floats, vector: Floats, product: Floats) -> None:
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        product[first] += couplings[pair, 0] * vector[second]
        product[second] += couplings[pair, 1] * vector[first]


@kernel
def _factorise(pairs: Integers, couplings: Floats, pivots: Floats, factors: Floats) -> None:
    """The incomplete LU that changes only the diagonal. The pairs are sorted by their first cell."""
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        factors[pair, 0], factors[pair, 1] = couplings[pair, 0] / pivots[first], couplings[pair, 1] / pivots[first]
        pivots[second] -= factors[pair, 1] * couplings[pair, 0]


@kernel
def _substitute(pairs: Integers, pivots: Floats, factors: Floats, vector: Floats) -> None:
    for pair in range(len(pairs)):
        vector[pairs[pair, 1]] -= factors[pair, 1] * vector[pairs[pair, 0]]
    for cell in range(vector.size):
        vector[cell] /= pivots[cell]
    for pair in range(len(pairs) - 1, -1, -1):
        vector[pairs[pair, 0]] -= factors[pair, 0] * vector[pairs[pair, 1]]
