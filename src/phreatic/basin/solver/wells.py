"""Wells in a basin. Each has one water level, at which its screen passes the rate; above that, the screen seeps.

A screen is cut into one piece for each cell. A piece is an upright patch with open water against it, so its flow comes
from the same function as that of a river bank.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.model import BasinWell
from phreatic.basin.solver.boundaries import flow_to_open_water
from phreatic.basin.solver.cells import add_outflow
from phreatic.basin.solver.mesh import CellMesh
from phreatic.basin.solver.patches import PATCH
from phreatic.errors import InputError
from phreatic.model.arrays import Floats, Integers, Records

PEACEMAN_FACTOR = 0.28  # in the radius at which a cell's head holds (Peaceman 1983)
MIN_LOG_RATIO = 0.1  # of that radius to the well's: a well as wide as its cell has nearly the cell's head
MAX_LEVEL_ITERATIONS = 100
LEVEL_TOLERANCE = 1e-14  # relative
# For each piece of screen: m3/d out of the soil, and its slopes against the cell's head and the well's level.
OUTFLOW, BY_HEAD, BY_LEVEL = range(3)


class Screens(NamedTuple):
    """The screens of all wells, as one list of pieces."""

    pieces: Records  # of PATCH: well after well, each from its foot up
    starts: Integers  # where each well's pieces start, and where the last one's end

    def pairs(self) -> Integers:
        """Return the cells that a well's level ties together, as (2, pair), in the order of `add_well_flows`."""
        screens = np.split(self.pieces["cell"], self.starts[1:-1])
        return np.concatenate([cells[np.array(np.triu_indices(cells.size, 1))] for cells in screens], axis=1)


def place_screens(mesh: CellMesh, wells: Sequence[BasinWell]) -> Screens:
    """Cut the screen of each well into a piece for every active cell that it crosses."""
    screens = [_screen_pieces(mesh, well) for well in wells]
    starts = np.cumsum([0, *(pieces.size for pieces in screens)])
    return Screens(np.concatenate([np.zeros(0, PATCH), *screens]), starts)


def _screen_pieces(mesh: CellMesh, well: BasinWell) -> Records:
    """Return a screen's pieces, each with the shape factor 2 pi length / ln(r0 / radius) of Peaceman (1983)."""
    grid = mesh.grid
    row = grid.index("y", well.y)
    column = grid.index("x", well.x)
    low = np.maximum(grid.edges("z")[:-1], well.screen[0])
    high = np.minimum(grid.edges("z")[1:], well.screen[1])
    screened = (high - low > 1e-9 * grid.dz) & grid.active[:, row, column]
    if not screened.any():
        raise InputError(f'The screen of well "{well.name}" lies in no active cell. Check its position and screen.')
    cell = mesh.number[screened, row, column]
    _, root_y, root_x = np.sqrt(mesh.anisotropy[:, cell])
    equivalent_radius = PEACEMAN_FACTOR * np.hypot(root_y * grid.dx[column], root_x * grid.dy[row]) / (root_x + root_y)
    log_ratio = np.maximum(np.log(equivalent_radius / well.radius), MIN_LOG_RATIO)

    pieces = np.zeros(cell.size, PATCH)
    pieces["cell"] = cell
    pieces["low"] = low[screened]
    pieces["high"] = high[screened]
    pieces["centre"] = grid.centres("z")[screened]
    pieces["shape_factor"] = 2 * np.pi * root_x * root_y * (high - low)[screened] / log_ratio
    pieces["seepage"] = True
    return pieces


@kernel
def add_well_flows(
    tables: Floats,
    cells: Records,
    screens: Screens,
    rates: Floats,
    states: Records,
    flows: Floats,
    levels: Floats,
    off_diagonals: Floats,
) -> float:
    """Add the flows into all screens to their cells' balances, and return the sum of their sizes in m3/d.

    `flows` and `levels` are filled in for the wells that pump. The level is no unknown of Newton's method. It is
    eliminated, which ties every two cells of a screen together; `off_diagonals` gets those entries of the matrix.
    """
    pair = 0
    throughput = 0.0
    for well in range(rates.size):
        start = screens.starts[well]
        end = screens.starts[well + 1]
        slope = 0.0
        if rates[well] != 0:
            pieces = screens.pieces[start:end]
            levels[well], slope = _find_level(tables, cells, pieces, states, rates[well], flows[start:end])
        response = -1 / slope if slope < 0 else 0.0  # m of level for each m3/d that the soil offers more
        for one in range(start, end):
            remaining = 1 + response * flows[one, BY_LEVEL]  # of the piece's slope, once the level has followed
            add_outflow(states[screens.pieces[one].cell], flows[one, OUTFLOW], flows[one, BY_HEAD] * remaining)
            throughput += abs(flows[one, OUTFLOW])
            for other in range(one + 1, end):
                off_diagonals[pair, 0] = response * flows[one, BY_LEVEL] * flows[other, BY_HEAD]
                off_diagonals[pair, 1] = response * flows[other, BY_LEVEL] * flows[one, BY_HEAD]
                pair += 1
    return throughput


@inlined
def _find_level(
    tables: Floats, cells: Records, pieces: Records, states: Records, rate: float, flows: Floats
) -> tuple[float, float]:
    """Return the level that gives a rate and the yield's slope there; or the screen's foot and 0, if that gives less.

    This is Newton's method, with bisection once the level is bracketed.
    """
    low = pieces[0].low
    level = pieces[pieces.size - 1].high
    if _yield_at(tables, cells, pieces, states, low, flows)[0] <= rate:
        return low, 0.0
    is_bracketed = False
    high = level
    for _ in range(MAX_LEVEL_ITERATIONS):
        total, slope = _yield_at(tables, cells, pieces, states, level, flows)
        if total > rate:
            low = level
        else:
            high = level
            is_bracketed = True
        change = (rate - total) / min(slope, -1e-300)
        if abs(change) <= LEVEL_TOLERANCE * (1 + abs(level)):
            break
        level += change
        if is_bracketed and not low < level < high:
            level = (low + high) / 2
    return level, slope


@kernel
def _yield_at(
    tables: Floats, cells: Records, pieces: Records, states: Records, level: float, flows: Floats
) -> tuple[float, float]:
    """Fill in the flows of a screen at a level in the well, and return their sum and its slope against the level."""
    total = 0.0
    slope = 0.0
    for index in range(pieces.size):
        piece = pieces[index]
        material = cells[piece.cell].material
        outflow, by_head, by_level = flow_to_open_water(tables, material, states[piece.cell], piece, level)
        flows[index, OUTFLOW] = outflow
        flows[index, BY_HEAD] = by_head
        flows[index, BY_LEVEL] = by_level
        total += outflow
        slope += by_level
    return total, slope
