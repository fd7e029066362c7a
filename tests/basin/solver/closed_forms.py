"""Flow in a Gardner soil, where K = ks exp(alpha h) makes Richards' equation linear in u = exp(alpha h).

With b = alpha (theta_s - theta_r) / ks it reads: b du/dt = laplace(u) + alpha du/dz. Each case gives the computed
and the exact pressure heads at the centres of the cells.
"""

import numpy as np
from scipy.optimize import brentq

from phreatic.basin.model import (
    Basin,
    BasinBoundary,
    BasinGrid,
    BasinStart,
    Formation,
    OpenWater,
    SpecifiedFlux,
    SpecifiedPressureHead,
    TimeControl,
)
from phreatic.basin.solver import simulate
from phreatic.soil import Gardner

SOIL = Gardner(theta_r=0.06, theta_s=0.4, alpha=3.0, ks=0.24)
ALPHA, SLOWNESS = SOIL.alpha, SOIL.alpha * (SOIL.theta_s - SOIL.theta_r) / SOIL.ks
HEIGHT = WIDTH = 1.0  # m
DRY = -1.5  # m of pressure head, at the start and on three sides of Tracy's section
ONE = np.ones(1)


def outputs(basin):
    return [snapshot for snapshot in simulate(basin) if snapshot.is_output]


def head_error(computed, exact):
    """The greatest error, as a share of the range of the exact heads."""
    return np.abs(computed - exact).max() / np.ptp(exact)


def column(cells, flux, initial, times):
    boundaries = BasinBoundary("top", "top", SpecifiedFlux(flux)), BasinBoundary("table", "bottom", OpenWater(0.0))
    return Basin(BasinGrid(ONE, ONE, np.full(cells, HEIGHT / cells)), (Formation(SOIL),), initial, times, boundaries)


def gardner(z, flux):
    """Gardner (1958): u above a water table under a steady downward flux."""
    return flux / SOIL.ks + (1 - flux / SOIL.ks) * np.exp(-ALPHA * z)


def steady_column(cells, flux):
    basin = column(cells, flux, BasinStart(), TimeControl())
    return outputs(basin)[0].pressure_head.ravel(), np.log(gardner(basin.grid.centres("z"), flux)) / ALPHA


def srivastava_yeh(z, time, before, after):
    """Srivastava & Yeh (1991): u after the flux has changed from one steady value to another."""
    length, height, tau = ALPHA * HEIGHT, ALPHA * z[:, None], ALPHA**2 * time / SLOWNESS
    brackets = [((k - 0.5) * np.pi / length, k * np.pi / length) for k in range(1, 100)]
    roots = np.array([brentq(lambda r: np.sin(r * length) + 2 * r * np.cos(r * length), *ends) for ends in brackets])
    terms = np.sin(roots * height) * np.sin(roots * length) * np.exp(-(roots**2) * tau)
    series = np.exp((length - height) / 2 - tau / 4) * terms / (1 + length / 2 + 2 * roots**2 * length)
    return gardner(z, after) - 4 * (after - before) / SOIL.ks * series.sum(axis=1)


def transient_column(cells, tolerance=TimeControl.tolerance, times=(0.1, 0.3, 1.0), before=0.024, after=0.216):
    initial = BasinStart(steady_values={"top": before})
    basin = column(cells, after, initial, TimeControl(times[-1], times, tolerance=tolerance))
    exact = [srivastava_yeh(basin.grid.centres("z"), time, before, after) for time in times]
    return np.array([snapshot.pressure_head.ravel() for snapshot in outputs(basin)[1:]]), np.log(exact) / ALPHA


def tracy(x, z, time=np.inf):
    """Tracy (2006): u in a dry square, whose top is held at a half sine wave from time 0 on."""
    floor, beta = np.exp(ALPHA * DRY), np.hypot(ALPHA / 2, np.pi / WIDTH)
    order = np.arange(1, 400)
    waves = order * np.pi / HEIGHT
    decay = beta**2 + waves**2
    terms = (-1.0) ** order * waves / decay * np.sin(waves * z[:, None]) * np.exp(-decay * time / SLOWNESS)
    profile = np.sinh(beta * z) / np.sinh(beta * HEIGHT) + 2 / HEIGHT * terms.sum(axis=1)
    return floor + (1 - floor) * np.outer(np.exp(ALPHA * (HEIGHT - z) / 2) * profile, np.sin(np.pi * x / WIDTH))


def section(cells, times):
    grid = BasinGrid(np.full(cells, WIDTH / cells), ONE, np.full(cells, HEIGHT / cells))
    top, edges = np.log(tracy(grid.centres("x"), np.array([HEIGHT]))[0]) / ALPHA, grid.edges("x")
    boundaries = [
        BasinBoundary(f"top {i}", "top", SpecifiedPressureHead(top[i]), x=tuple(edges[i : i + 2])) for i in range(cells)
    ]
    boundaries += [BasinBoundary(side, side, SpecifiedPressureHead(DRY)) for side in ("west", "east", "bottom")]
    return Basin(grid, (Formation(SOIL),), BasinStart(pressure_head=DRY), times, tuple(boundaries))


def tracy_section(cells, time=None, tolerance=TimeControl.tolerance):
    basin = section(cells, TimeControl(time, tolerance=tolerance))
    exact = tracy(basin.grid.centres("x"), basin.grid.centres("z"), time or np.inf)
    return outputs(basin)[-1].pressure_head[:, 0], np.log(exact) / ALPHA
