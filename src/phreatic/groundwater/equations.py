"""The linear equations for a correction of the heads, and what a solver for them looks like."""

from typing import Protocol

import numpy as np

from phreatic._numba.kernels import always_inline
from phreatic.groundwater.elements import Conductances
from phreatic.model.arrays import Floats

HELD = 1e12  # 1/d: the slope that keeps a node where it is


class Equations:
    """slope * correction - inflow(links, correction) = imbalance, at each node.

    Single precision is enough for a correction: the imbalance that it leaves is taken anew in double.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.width = shape, shape[1]
        # Kernels get the five maps as one flat block, which numba takes in far sooner than five arrays.
        self.block = np.zeros((5, shape[0] * shape[1]), np.float32)
        east, south, diagonal, slope, imbalance = self.block.reshape(5, *shape)
        self.links = Conductances(east, south, diagonal)
        self.slope = slope  # of all that leaves a node other than sideways, 1/d; positive, the halo too
        self.imbalance = imbalance  # m/d; a solver may overwrite it
        slope[:] = 1


@always_inline
def parts_of(block: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """East, south, diagonal, slope and imbalance. Plain unpacking would hide from numba that they are contiguous."""
    return block[0], block[1], block[2], block[3], block[4]


class LinearSolver(Protocol):
    correction: Floats
    iterations: int  # so far

    def relink(self) -> None:
        """Take note that the links have changed."""

    def solve(self, tolerance: float, share: float) -> float:
        """Find the correction to within the tolerance (m), or that share of its largest value, which is returned."""
