"""The linear equations that give Newton's correction of the heads, and what a solver for them must offer."""

from typing import Protocol

import numpy as np

from phreatic._numba.kernels import always_inline
from phreatic.groundwater.elements import Conductances
from phreatic.model.arrays import Floats

SPECIFIED_HEAD_SLOPE = 1e12  # 1/d: so steep that the correction of a specified head is zero


class Equations:
    """One equation for each node of a map with a halo:

        slope * correction - lateral_inflow(conductances, correction) = residual

    The residual (m/d) is the water that the node has in excess at the present heads. A solver may overwrite it. The
    slope (1/d) tells how fast all that leaves the node other than sideways grows with its head. It must be positive
    everywhere, also in the halo.

    Single precision is enough for a correction, since the residual that it leaves is computed anew in double.
    """

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.width = shape[1]
        # Kernels get the five maps flat and in one array, which numba takes in far sooner than five arrays.
        self.system = np.zeros((5, shape[0] * shape[1]), np.float32)
        east, south, diagonal, self.slope, self.residual = self.system.reshape(5, *shape)
        self.conductances = Conductances(east, south, diagonal)
        self.slope[:] = 1


@always_inline
def unpack(system: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return the flat maps in `Equations.system`: the east, south and diagonal conductances, slope and residual.

    Plain unpacking would hide from numba that they are contiguous.
    """
    return system[0], system[1], system[2], system[3], system[4]


class LinearSolver(Protocol):
    """Solves one `Equations` again and again, as their values change."""

    correction: Floats  # m, a map with a halo: the last solution
    iterations: int  # a running count, which the caller may reset

    def update_conductances(self) -> None:
        """Take note that the equations' conductances have changed."""

    def solve(self, tolerance: float, relative_tolerance: float) -> float:
        """Find the correction, and return its largest magnitude in m.

        Its error is within `tolerance` (m) or within `relative_tolerance` times that magnitude, whichever is wider.
        """
