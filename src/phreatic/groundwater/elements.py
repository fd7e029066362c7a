"""Bilinear finite elements between four cell centres (de Laat 1980, Eqn 100), as links between nodes.

Maps here have a halo of inactive nodes, so that no loop needs to know about the grid's edge.
"""

from typing import NamedTuple

from phreatic._numba.kernels import inlined, kernel, unsigned
from phreatic.model.arrays import Floats

ONE = unsigned(1)


class Conductances(NamedTuple):
    """Conductances divided by the cell's area (1/d), each stored at its north-western node."""

    east: Floats
    south: Floats
    diagonal: Floats  # both diagonals of the element to the south-east


@inlined
def inflow(links: tuple[Floats, Floats, Floats], head: Floats, node: int, width: int) -> float:
    """What a node of a flat map gets from its neighbours, in m/d. Differences keep it exact where heads are high."""
    east, south, diagonal = links
    above, below, own = node - unsigned(width), node + unsigned(width), head[node]
    return (
        east[node] * (head[node + ONE] - own)
        + east[node - ONE] * (head[node - ONE] - own)
        + south[node] * (head[below] - own)
        + south[above] * (head[above] - own)
        + diagonal[node] * (head[below + ONE] - own)
        + diagonal[node - ONE] * (head[below - ONE] - own)
        + diagonal[above] * (head[above + ONE] - own)
        + diagonal[above - ONE] * (head[above - ONE] - own)
    )


@inlined
def total_conductance(links: tuple[Floats, Floats, Floats], node: int, width: int) -> float:
    east, south, diagonal = links
    above = node - unsigned(width)
    sides = east[node] + east[node - ONE] + south[node] + south[above]
    return sides + diagonal[node] + diagonal[node - ONE] + diagonal[above] + diagonal[above - ONE]


@inlined
def _transmissivity(conductivity: tuple[float, ...], thickness: tuple[float, ...]) -> float:
    """Between nodes, or 0 if one is inactive. The plain mean of thicknesses makes Dupuit's flow exact."""
    if min(conductivity) <= 0:
        return 0.0
    resistivity = 0.0
    for value in conductivity:
        resistivity += 1 / value
    return sum(thickness) / resistivity


@inlined
def _element(conductivity: Floats, thickness: Floats, row: int, column: int) -> float:
    k, b, below, right = conductivity, thickness, row + 1, column + 1
    return _transmissivity(
        (k[row, column], k[row, right], k[below, column], k[below, right]),
        (b[row, column], b[row, right], b[below, column], b[below, right]),
    )


@inlined
def _side(pair: float, first_diagonal: float, second_diagonal: float) -> float:
    """T/6 from an element on either hand; where there is none, T/2 from the strip along the edge."""
    first = first_diagonal if first_diagonal > 0 else pair
    second = second_diagonal if second_diagonal > 0 else pair
    return (first + second) / 2


@kernel
def assemble(links: Conductances, conductivity: Floats, thickness: Floats, cell_area: float) -> None:
    """Fill in the links for a transmissivity of conductivity times thickness; 0 marks an inactive node."""
    east, south, diagonal = links
    k, b = conductivity, thickness
    for row in range(1, k.shape[0] - 1):
        for column in range(1, k.shape[1] - 1):
            diagonal[row, column] = _element(k, b, row, column) / (3 * cell_area)
    for row in range(1, k.shape[0] - 1):
        for column in range(1, k.shape[1] - 1):
            along = _transmissivity((k[row, column], k[row, column + 1]), (b[row, column], b[row, column + 1]))
            down = _transmissivity((k[row, column], k[row + 1, column]), (b[row, column], b[row + 1, column]))
            east[row, column] = _side(along / cell_area, diagonal[row - 1, column], diagonal[row, column])
            south[row, column] = _side(down / cell_area, diagonal[row, column - 1], diagonal[row, column])
