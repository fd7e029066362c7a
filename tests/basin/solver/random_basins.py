"""Seeded random basins: any soil, grid, weather, boundary and well. `python random_basins.py FIRST LAST` runs them."""

import sys
import time

import numpy as np

from phreatic.basin import model
from phreatic.basin.solver import simulate
from phreatic.errors import NoSolutionError
from phreatic.soil import BUILT_IN_MATERIALS, BrooksCorey, Brutsaert, Gardner, Haverkamp, MeasuredCurves, VanGenuchten
from phreatic.soil.materials import Sigmoid


def spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def random_material(random):
    ks, length = spread(random, 1e-3, 30), spread(random, 0.05, 2)
    choices = [
        *(BUILT_IN_MATERIALS[name] for name in random.choice(sorted(BUILT_IN_MATERIALS), 2)),
        BUILT_IN_MATERIALS[random.choice(["sand", "clay", "medium_fine_sand"])],
        VanGenuchten(0.07, 0.4, spread(random, 0.5, 4), 1.1, spread(random, 1e-3, 0.2)),
        VanGenuchten(0.03, 0.4, 1 / length, 1 + spread(random, 0.05, 6), ks),
        BrooksCorey(0.03, 0.35, length, spread(random, 0.15, 3), ks),
        Gardner(0.05, 0.4, 1 / length, ks),
        Haverkamp(0.0, 0.3, Sigmoid(length, 2.9), ks, Sigmoid(0.6 * length, 5.0)),
        Brutsaert(0.02, 0.35, Sigmoid(length, 3.0), ks, 4.0, Sigmoid(0.3 * length, 1.0), 2 * length),
        MeasuredCurves(
            (0.0, 0.1, 0.5, 2.0, 150.0), (0.4, 0.4, 0.3, 0.12, 0.04), tuple(ks * np.array([1, 1, 0.05, 1e-4, 1e-9]))
        ),
    ]
    return choices[random.integers(len(choices))]


def random_grid(random):
    counts = [(1, 1, random.integers(5, 150)), (random.integers(4, 25), 1, random.integers(5, 25)), (6, 5, 8)]
    nx, ny, nz = counts[random.choice(3, p=[0.5, 0.35, 0.15])]
    height = spread(random, 0.5, 30)
    width = height * spread(random, 0.5, 100)
    dz = np.geomspace(random.choice([1, 1, 8]), 1, nz)
    slope = np.linspace(random.choice([1, 0.9, 0.5]), 1, nx) + np.zeros((ny, 1))
    return model.BasinGrid(np.full(nx, width / nx), np.full(ny, width / ny), dz * height / dz.sum(), height * slope)


def random_formations(random, grid):
    formations = []
    for index in range(random.integers(1, 4)):
        x, z = (tuple(np.sort(random.uniform(-0.2, 1.2, 2)) * grid.edges(axis)[-1]) for axis in "xz")
        cells = grid.within(x=x if grid.dx.size > 1 else model.EVERYWHERE, z=z) if index else None
        anisotropy = (1.0, 1.0, random.choice([1, 1, 0.1]))
        storage, hysteresis = random.choice([0, 0, 1e-4]), random.choice([1, 1, 1, 2.0])
        formations.append(model.Formation(random_material(random), cells, anisotropy, storage, hysteresis))
    return tuple(formations)


def random_basin(seed):
    random = np.random.default_rng(seed)
    grid = random_grid(random)
    height, width, end = grid.dz.sum(), grid.dx.sum(), spread(random, 0.1, 300)
    times = np.append(0, np.sort(random.uniform(0, end, 5)))
    weather = np.where(random.random(6) < 0.6, random.exponential(spread(random, 1e-3, 3), 6), -0.005)
    rain = model.SpecifiedFlux(model.ElapsedSeries(times, weather), max_ponding=random.choice([0, 0, 0.05]))
    top = model.SpecifiedPressureHead(random.choice([0, 0.1])) if random.random() < 0.25 else rain
    level = model.ElapsedSeries(times, height * random.uniform(0, 0.7, 6))
    boundaries, streams, wells = [model.BasinBoundary("top", "top", top)], [], []
    if bottom := [None, model.FreeDrainage(), model.OpenWater(level)][random.integers(3)]:
        boundaries.append(model.BasinBoundary("bottom", "bottom", bottom))
    if grid.dx.size > 1 and random.random() < 0.6:
        boundaries.append(model.BasinBoundary("ditch", "west", model.OpenWater(level, seepage=random.random() < 0.7)))
    if grid.dx.size > 1 and random.random() < 0.3:
        path = ((0.1 * width, 0), (0.2 * width, width))
        streams.append(model.BasinStream("stream", path, 0.05 * width, 0.2, True, random.choice([0, 2.0])))
    if grid.dx.size > 1 and random.random() < 0.4:
        rate = model.ElapsedSeries(times[:3], spread(random, 1e-4, 0.1) * width**2 * np.array([1, 0, 2]))
        wells.append(model.BasinWell("well", 0.7 * width, 0.5 * width, rate, (0, 0.6 * height), 0.002 * width))
    table, dry = {"water_table": height * random.uniform(0, 1.0)}, {"pressure_head": -spread(random, 0.5, 1000)}
    initial = model.BasinStart(**[table, table, dry, dry, {"steady_values": {"top": 1e-3}}][random.integers(5)])
    run = model.TimeControl(None if random.random() < 0.15 else end)
    parts = tuple(boundaries), tuple(streams), tuple(wells)
    return model.Basin(grid, random_formations(random, grid), initial, run, *parts)


if __name__ == "__main__":
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        start = time.process_time()
        try:
            *_, last = simulate(random_basin(seed))
            outcome = f"{last.iterations} iterations, mass error {abs(last.residual) / (last.throughput or 1):.0e}"
        except NoSolutionError as error:
            outcome = str(error)
        print(f"{seed}: {time.process_time() - start:.2f} s, {outcome}")
