"""Wells. Each has one water level, at which its screen passes the rate. Above that, the screen is a seepage face."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from phreatic._numba.kernels import inlined, kernel
from phreatic.basin.solver.boundaries import to_open_water
from phreatic.basin.solver.cells import draw
from phreatic.basin.solver.mesh import Mesh
from phreatic.basin.solver.model import Well
from phreatic.basin.solver.patches import PATCH
from phreatic.errors import InputError
from phreatic.model.arrays import Floats, Integers, Records

LEAST_LOG_RATIO = 0.1  # of the cell's equivalent radius to the well's: a well as wide as its cell has the cell's head
# For each piece of screen: m3/d out of the soil, and its slopes against the cell's head and the well's level.
OUTFLOW, BY_HEAD, BY_LEVEL = range(3)


class Screens(NamedTuple):
    pieces: Records  # patches, well after well, each from its foot up
    starts: Integers  # where each well's pieces start, and the last one's end

    def pairs(self) -> Integers:
        """(2, pair): the cells that a well's level ties together, in the order in which `pump` couples them."""
        screens = np.split(self.pieces["cell"], self.starts[1:-1])
        return np.concatenate([cells[np.array(np.triu_indices(cells.size, 1))] for cells in screens], axis=1)


def place_screens(mesh: Mesh, wells: Sequence[Well]) -> Screens:
    parts = [_screen(mesh, well) for well in wells]
    return Screens(np.concatenate([np.zeros(0, PATCH), *parts]), np.cumsum([0, *(part.size for part in parts)]))


def _screen(mesh: Mesh, well: Well) -> Records:
    """The pieces of a screen, with Peaceman's (1983) resistance between a cell and a well in it."""
    grid = mesh.grid
    row, column = grid.index("y", well.y), grid.index("x", well.x)
    low, high = np.maximum(grid.edges("z")[:-1], well.screen[0]), np.minimum(grid.edges("z")[1:], well.screen[1])
    screened = (high - low > 1e-9 * grid.dz) & grid.active[:, row, column]
    if not screened.any():
        raise InputError(f'The screen of well "{well.name}" lies in no active cell. Check its position and screen.')
    pieces = np.zeros(screened.sum(), PATCH)
    pieces["cell"] = cell = mesh.number[screened, row, column]
    pieces["low"], pieces["high"], pieces["centre"] = low[screened], high[screened], grid.centres("z")[screened]
    _, along_y, along_x = np.sqrt(mesh.anisotropy[:, cell])
    radius = 0.28 * np.hypot(along_y * grid.dx[column], along_x * grid.dy[row]) / (along_x + along_y)
    log_ratio = np.maximum(np.log(radius / well.radius), LEAST_LOG_RATIO)
    pieces["reach"] = 2 * np.pi * along_x * along_y * (high - low)[screened] / log_ratio
    pieces["seepage"] = True
    return pieces


@kernel
def _yield_at(
    tables: Floats, cells: Records, pieces: Records, state: Records, level: float, flows: Floats
) -> tuple[float, float]:
    total, slope = 0.0, 0.0
    for index in range(pieces.size):
        piece = pieces[index]
        flow = to_open_water(tables, cells[piece.cell].material, state[piece.cell], piece, level)
        flows[index, OUTFLOW], flows[index, BY_HEAD], flows[index, BY_LEVEL] = flow
        total += flow[OUTFLOW]
        slope += flow[BY_LEVEL]
    return total, slope


@inlined
def _find_level(
    tables: Floats, cells: Records, pieces: Records, state: Records, rate: float, flows: Floats
) -> tuple[float, float]:
    """The level that gives a rate, and the yield's slope there; or the screen's foot and 0, if that gives less."""
    low, level = pieces[0].low, pieces[pieces.size - 1].high
    if _yield_at(tables, cells, pieces, state, low, flows)[0] <= rate:
        return low, 0.0
    bracketed, high = False, level
    for _ in range(100):
        total, slope = _yield_at(tables, cells, pieces, state, level, flows)
        if total > rate:
            low = level
        else:
            bracketed, high = True, level
        change = (rate - total) / min(slope, -1e-300)
        if abs(change) <= 1e-14 * (1 + abs(level)):
            break
        level += change
        if bracketed and not low < level < high:
            level = (low + high) / 2
    return level, slope


@kernel
def pump(
    tables: Floats,
    cells: Records,
    screens: Screens,
    rates: Floats,
    state: Records,
    flows: Floats,
    levels: Floats,
    couplings: Floats,
) -> float:
    """Add the wells' flows, with each level eliminated from Newton's equations. Returns the throughput."""
    pair, throughput = 0, 0.0
    for well in range(rates.size):
        start, end = screens.starts[well], screens.starts[well + 1]
        slope = 0.0
        if rates[well] != 0:
            pieces = screens.pieces[start:end]
            levels[well], slope = _find_level(tables, cells, pieces, state, rates[well], flows[start:end])
        response = -1 / slope if slope < 0 else 0.0  # m of level for each m3/d that the soil offers more
        for one in range(start, end):
            kept = 1 + response * flows[one, BY_LEVEL]
            draw(state[screens.pieces[one].cell], flows[one, OUTFLOW], flows[one, BY_HEAD] * kept)
            throughput += abs(flows[one, OUTFLOW])
            for other in range(one + 1, end):
                couplings[pair, 0] = response * flows[one, BY_LEVEL] * flows[other, BY_HEAD]
                couplings[pair, 1] = response * flows[other, BY_LEVEL] * flows[one, BY_HEAD]
                pair += 1
    return throughput
