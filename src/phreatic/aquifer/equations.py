"""The linear equations for a correction of the heads, and what a solver for them looks like."""

from typing import NamedTuple, Protocol

import numpy as np

from phreatic.aquifer.elements import Links
from phreatic.arrays import Floats
from phreatic.compiled import counter, inlined, single

HELD = 1e12  # 1/d: the slope that keeps a node where it is


class Equations(NamedTuple):
    """slope * correction - inflow(links, correction) = imbalance, at each node.

    Single precision is enough for a correction: the imbalance that it leaves is taken anew in double.
    """

    links: Links
    slope: Floats  # of all that leaves a node other than sideways, 1/d; positive, the rim too
    imbalance: Floats  # m/d; a solver may overwrite it


def equations_on(links: Links) -> Equations:
    return Equations(links, np.ones_like(links.east), np.zeros_like(links.east))


class LinearSolver(Protocol):
    correction: Floats
    iterations: int  # so far

    def relink(self) -> None:
        """Take note that the links have changed."""

    def solve(self, tolerance: float, share: float) -> float:
        """Find the correction to within the tolerance (m), or that share of its largest value, which is returned."""


@inlined
def total_of(by_row: Floats) -> float:
    """The sum over the rows within the rim, in an order that does not depend on the threads."""
    total = 0.0
    for row in range(1, len(by_row) - 1):
        total += by_row[row]
    return total


@inlined
def peak_of(by_row: Floats) -> float:
    peak = 0.0
    for row in range(1, len(by_row) - 1):
        peak = max(peak, by_row[row])
    return peak


@inlined
def larger_size(bits: int, value: float) -> int:
    """A running maximum of magnitudes, kept as their bit pattern: unlike one of floats, it is vectorised."""
    return max(counter(bits), np.float32(abs(value)).view(np.int32))  # type: ignore[return-value]


@inlined
def size_of(bits: int) -> float:
    return single(np.int32(bits).view(np.float32))
