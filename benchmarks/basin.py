"""Time a month of rain and pumping in a layered valley of 100,000 cells: `python benchmarks/basin.py [CASE ...]`."""

import sys
import time

import numpy as np

from phreatic.basin.model import (
    Basin,
    BasinBoundary,
    BasinGrid,
    BasinStart,
    BasinStream,
    BasinWell,
    ElapsedSeries,
    Formation,
    OpenWater,
    SpecifiedFlux,
    TimeControl,
)
from phreatic.basin.solver import simulate
from phreatic.soil import BUILT_IN_MATERIALS

DAYS = 30


def daily_rain() -> ElapsedSeries:
    """Showers of 8 mm on average on half of the days, and 2 mm of evaporation on the others."""
    random = np.random.default_rng(1)
    rates = np.where(random.random(DAYS) < 0.5, random.exponential(0.008, DAYS), -0.002)
    return ElapsedSeries(np.arange(DAYS, dtype=float), rates)


def valley() -> Basin:
    """Loam over sand with a lens of clay, a winding stream and two wells; it starts from its steady state."""
    dx, dy, dz = np.full(70, 10.0), np.full(70, 10.0), np.append(np.full(8, 1.5), np.full(20, 0.4))
    x, y = np.cumsum(dx) - 5, np.cumsum(dy)[:, None] - 5
    axis = 350 + 60 * np.sin(y / 120)
    grid = BasinGrid(dx, dy, dz, surface=15 + 0.002 * y + 3.5 * np.abs(x - axis) / 350)
    topsoil = grid.centres("z")[:, None, None] > grid.land - 1.2
    lens = grid.within(x=(0, 280), y=(150, 550), z=(9, 12))
    formations = (
        Formation(BUILT_IN_MATERIALS["sand"], anisotropy=(1, 1, 0.2), specific_storage=1e-4),
        Formation(BUILT_IN_MATERIALS["loam"], topsoil),
        Formation(BUILT_IN_MATERIALS["clay"], lens),
    )
    stream = BasinStream(
        "stream", tuple(zip(axis[:, 0], y[:, 0], strict=True)), 4.0, 0.2, above_bed=True, resistance=1.0
    )
    wells = BasinWell("west", 140, 350, 800.0, (0, 8)), BasinWell("east", 560, 200, 1500.0, (0, 12))
    initial = BasinStart(steady_values={"rain": 0.0008, "west": 0.0, "east": 0.0})
    return Basin(
        grid,
        formations,
        initial,
        TimeControl(DAYS),
        (BasinBoundary("rain", "top", SpecifiedFlux(daily_rain())),),
        (stream,),
        wells,
    )


def block() -> Basin:
    """Sandy loam in thin cells without compressible storage, between two ditches; wetting fronts cross many cells."""
    grid = BasinGrid(np.full(50, 2.0), np.full(50, 2.0), np.full(40, 0.25))
    boundaries = (
        BasinBoundary("rain", "top", SpecifiedFlux(daily_rain())),
        BasinBoundary("west", "west", OpenWater(7.0, seepage=True)),
        BasinBoundary("east", "east", OpenWater(6.0, seepage=True)),
    )
    formations, well = (Formation(BUILT_IN_MATERIALS["sandy_loam"]),), BasinWell("well", 51, 51, 60.0, (0, 5))
    return Basin(grid, formations, BasinStart(water_table=7.0), TimeControl(DAYS), boundaries, wells=(well,))


CASES = {"valley": valley, "block": block}


def main() -> None:
    """Print a row of a Markdown table for each case that is named, by default for all."""
    print("| Case | Active cells | Steps | Newton iterations | Mass error | CPU time (s) |\n|---|---|---|---|---|---|")
    for name in sys.argv[1:] or CASES:
        basin, start, steps = CASES[name](), time.process_time(), -1
        for snapshot in simulate(basin):
            steps, last = steps + 1, snapshot
        error, seconds = abs(last.residual) / last.throughput, time.process_time() - start
        print(f"| {name} | {basin.grid.active.sum():,} | {steps} | {last.iterations} | {error:.0e} | {seconds:.0f} |")


if __name__ == "__main__":
    main()
