"""Bilinear finite elements between four cell centres (de Laat 1980, Eqn 100), as links between nodes.

Maps here have a rim of inactive nodes, so that no loop needs to know about the grid's edge.
"""

from typing import NamedTuple

import numpy as np

from phreatic.arrays import Floats
from phreatic.compiled import inlined, kernel


class Links(NamedTuple):
    """Conductances divided by the cell's area (1/d), each stored at its north-western node."""

    east: Floats
    south: Floats
    diagonal: Floats  # both diagonals of the element to the south-east


def no_links(shape: tuple[int, ...]) -> Links:
    return Links(*(np.zeros(shape, np.float32) for _ in Links._fields))


@inlined
def inflow(links: tuple[Floats, Floats, Floats], head: Floats, row: int, column: int) -> float:
    """What a node gets from its eight neighbours, in m/d. Differences keep it exact where heads are high."""
    east, south, diagonal = links
    own = head[row, column]
    return (
        east[row, column] * (head[row, column + 1] - own)
        + east[row, column - 1] * (head[row, column - 1] - own)
        + south[row, column] * (head[row + 1, column] - own)
        + south[row - 1, column] * (head[row - 1, column] - own)
        + diagonal[row, column] * (head[row + 1, column + 1] - own)
        + diagonal[row, column - 1] * (head[row + 1, column - 1] - own)
        + diagonal[row - 1, column] * (head[row - 1, column + 1] - own)
        + diagonal[row - 1, column - 1] * (head[row - 1, column - 1] - own)
    )


@inlined
def total_conductance(links: tuple[Floats, Floats, Floats], row: int, column: int) -> float:
    east, south, diagonal = links
    sides = east[row, column] + east[row, column - 1] + south[row, column] + south[row - 1, column]
    above = diagonal[row - 1, column] + diagonal[row - 1, column - 1]
    return sides + above + diagonal[row, column] + diagonal[row, column - 1]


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
def assemble(links: Links, conductivity: Floats, thickness: Floats, cell_area: float) -> None:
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
