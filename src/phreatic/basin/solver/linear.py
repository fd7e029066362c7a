"""Newton's linear equations: a banded solver for narrow grids, and a Krylov method on two levels for the others.

A matrix is given by its `diagonal` and its `off_diagonals`. For each of the `pairs` of cells that exchange water,
those hold the entry above the diagonal and the one below it.
"""

import numpy as np
from scipy.linalg.lapack import dgbsv
from scipy.sparse import csc_array
from scipy.sparse.linalg import LinearOperator, bicgstab, splu

from phreatic._numba.kernels import kernel
from phreatic.basin.solver.mesh import CellMesh
from phreatic.model.arrays import Floats, Integers

MAX_BANDWIDTH = 50  # cells; beyond it the Krylov method is faster
COARSE_UNKNOWNS = 1000  # the coarse level has about so many blocks of cells
MIN_BLOCK_CELLS, MAX_BLOCK_CELLS = 16, 128
MAX_ITERATIONS = 150


class BandedSolver:
    """LAPACK's direct solver, for a matrix whose entries lie within `width` of the diagonal."""

    def __init__(self, pairs: Integers, width: int) -> None:
        self.pairs = pairs
        self.width = width

    def solve(self, diagonal: Floats, off_diagonals: Floats, right: Floats, tolerance: float) -> Floats | None:
        """Return the solution for a right-hand side, or None if the matrix is singular. It needs no tolerance."""
        band = np.zeros((diagonal.size, 3 * self.width + 1))
        _fill_band(self.pairs, diagonal, off_diagonals, 2 * self.width, band)
        *_, solution, singular = dgbsv(self.width, self.width, band.T, right, overwrite_ab=True)
        return None if singular else solution


class KrylovSolver:
    """BiCGStab with a preconditioner on two levels.

    A direct solution on blocks of cells carries a change of pressure far, and an incomplete LU mends the details.
    """

    def __init__(self, pairs: Integers, blocks: Integers) -> None:
        self.order = np.argsort(pairs[:, 0], kind="stable")
        self.pairs = pairs[self.order]
        self.blocks = blocks
        # The coarse matrix sums the entries by block. Its pattern is fixed, and kept by compressed columns.
        count = int(blocks.max()) + 1
        paired_blocks = blocks[self.pairs]
        rows = np.append(blocks, paired_blocks)
        columns = np.append(blocks, paired_blocks[:, ::-1])
        entries, self.coarse_entry = np.unique(columns * count + rows, return_inverse=True)
        self.coarse_pattern = entries % count, np.searchsorted(entries // count, np.arange(count + 1))

    def solve(self, diagonal: Floats, off_diagonals: Floats, right: Floats, tolerance: float) -> Floats | None:
        """Return the solution to a relative tolerance, or None if the residual cannot even be halved."""
        off_diagonals = off_diagonals.take(self.order, axis=0)
        summed = np.bincount(self.coarse_entry, np.append(diagonal, off_diagonals))
        try:
            coarse = splu(
                csc_array((summed, *self.coarse_pattern)),
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.0,
                options={"SymmetricMode": True},
            )
        except RuntimeError:  # singular
            return None
        pivots = diagonal.copy()
        factors = np.empty_like(off_diagonals)
        _factorise(self.pairs, off_diagonals, pivots, factors)

        def multiply(vector: Floats) -> Floats:
            product = diagonal * vector
            _add_off_diagonal_product(self.pairs, off_diagonals, vector, product)
            return product

        def precondition(residual: Floats) -> Floats:
            smooth = coarse.solve(np.bincount(self.blocks, residual)).take(self.blocks)
            detail = residual - multiply(smooth)
            _substitute(self.pairs, pivots, factors, detail)
            return smooth + detail

        shape = (right.size, right.size)
        matrix = LinearOperator(shape, multiply, dtype=float)
        preconditioner = LinearOperator(shape, precondition, dtype=float)
        size = np.linalg.norm(right) or 1.0
        solution, failed = bicgstab(matrix, right / size, rtol=tolerance, maxiter=MAX_ITERATIONS, M=preconditioner)
        solution *= size
        if failed and not np.linalg.norm(right - multiply(solution)) < size / 2:
            return None
        return solution


def choose_solver(mesh: CellMesh, pairs: Integers) -> BandedSolver | KrylovSolver:
    """Return the faster solver for the pairs of cells, which are (pair, 2) with the lower number first."""
    width = int((pairs[:, 1] - pairs[:, 0]).max(initial=0))
    pairs = np.ascontiguousarray(pairs, dtype=np.uint32)
    if width <= MAX_BANDWIDTH:
        return BandedSolver(pairs, width)
    return KrylovSolver(pairs, _coarse_blocks(mesh))


def _coarse_blocks(mesh: CellMesh) -> Integers:
    """Return each cell's block. A block has one formation, and is longest where the conductances are greatest."""
    shape = np.array(mesh.grid.shape)
    factors = [mesh.faces["first_shape_factor"][mesh.face_axis == axis] for axis in range(3)]
    typical_factor = np.array([np.median(along) if along.size else 0.0 for along in factors])
    block_cells = np.clip(mesh.cells.size / COARSE_UNKNOWNS, MIN_BLOCK_CELLS, MAX_BLOCK_CELLS)
    sizes = np.ones(3, dtype=int)
    while sizes.prod() < block_cells and (sizes < shape).any():
        sizes[np.argmax(np.where(sizes < shape, typical_factor / sizes**2, -1))] += 1
    box = np.ravel_multi_index(tuple(mesh.position // sizes[:, None]), tuple(shape))
    return np.unique(box * (mesh.formation.max() + 1) + mesh.formation, return_inverse=True)[1]


@kernel
def _fill_band(pairs: Integers, diagonal: Floats, off_diagonals: Floats, middle: int, band: Floats) -> None:
    """Write the matrix in LAPACK's band storage, transposed, with the diagonal in the column `middle`."""
    for cell in range(diagonal.size):
        band[cell, middle] = diagonal[cell]
    for pair in range(len(pairs)):
        first, second = np.intp(pairs[pair, 0]), np.intp(pairs[pair, 1])
        band[second, middle + first - second] += off_diagonals[pair, 0]
        band[first, middle + second - first] += off_diagonals[pair, 1]


@kernel
def _add_off_diagonal_product(pairs: Integers, off_diagonals: Floats, vector: Floats, product: Floats) -> None:
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        product[first] += off_diagonals[pair, 0] * vector[second]
        product[second] += off_diagonals[pair, 1] * vector[first]


@kernel
def _factorise(pairs: Integers, off_diagonals: Floats, pivots: Floats, factors: Floats) -> None:
    """Make the incomplete LU that changes only the diagonal. The pairs must be sorted by their first cell."""
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        pivot = pivots[first]
        above, below = off_diagonals[pair, 0] / pivot, off_diagonals[pair, 1] / pivot
        factors[pair, 0] = above
        factors[pair, 1] = below
        pivots[second] -= factors[pair, 1] * off_diagonals[pair, 0]


@kernel
def _substitute(pairs: Integers, pivots: Floats, factors: Floats, vector: Floats) -> None:
    """Solve with the incomplete LU in place, by a forward and a backward sweep."""
    for pair in range(len(pairs)):
        vector[pairs[pair, 1]] -= factors[pair, 1] * vector[pairs[pair, 0]]
    for cell in range(vector.size):
        vector[cell] /= pivots[cell]
    for pair in range(len(pairs) - 1, -1, -1):
        vector[pairs[pair, 0]] -= factors[pair, 0] * vector[pairs[pair, 1]]
