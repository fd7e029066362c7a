"""Check how Phreatic's time, memory and accuracy change with threads, grid, period and tolerance."""

import argparse
import math
import shutil
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from measure import Cost, effort_of, further_step, print_table, run_phreatic
from province import NO_MAPS, START, province, write_region

from phreatic.model.region import Solver

WITH_STEPS = "output = { maps = [], report = false, steps = true }"
FINE_CELL_SIZE = 25.0  # m
TIGHT_TOLERANCE = 1e-6  # m


@dataclass(frozen=True)
class Bench:
    """Runs the province in one folder, so each run's results replace the last one's."""

    folder: Path
    weather: Path
    years: int  # of the longer runs
    cell_size: float
    steady: bool
    repeats: int

    @property
    def title(self) -> str:
        return f"Cells of {self.cell_size:g} m{', from a steady start' * self.steady}"

    def run(self, side: int, years: float, extra: str = NO_MAPS, threads: int | None = None) -> Cost:
        region = write_region(province(side, self.cell_size), self.folder, self.weather, years, extra, self.steady)
        return run_phreatic(region, threads)

    def run_twice_at_once(self, side: int, years: float) -> Cost:
        """The slower of two commands, each on one thread."""
        with ThreadPoolExecutor(2) as pool:
            benches = self, replace(self, folder=self.folder / "twin")
            return max(pool.map(lambda bench: bench.run(side, years), benches), key=lambda cost: cost.wall)

    def warm_up(self, threads: int | None = None) -> None:
        """Compile the kernels and cache the soil tables. A small grid has every pair of soil and crop."""
        self.run(round(10_000 / self.cell_size), 0.1, threads=threads)

    def statistics(self) -> dict:
        return effort_of(self.folder / "region.toml")

    def keep(self, result: str, name: str) -> Path:
        """Move a file of the last run out of the next one's way."""
        return (self.folder / "results" / result).replace(self.folder / name)


def largest_difference(first: Path, second: Path, names: list[str] | None = None) -> float:
    """Between two NetCDF files, a map at a time. It is NaN if only one of them has a value somewhere."""
    with xr.open_dataset(first) as one, xr.open_dataset(second) as other:
        names = names or [name for name in one.data_vars if one[name].ndim == 3]
        pairs = ((a.values, b.values) for name in names for a, b in zip(one[name], other[name], strict=True))
        return float(np.max([np.abs(a - b).max(where=~(np.isnan(a) & np.isnan(b)), initial=0) for a, b in pairs]))


def threads(bench: Bench, sides: list[int]) -> None:
    """Two cores of a shared machine seldom do twice the work of one. Two commands at once show what they can do."""

    def rows(side: int) -> Iterator[tuple]:
        def step(run: Callable[[int, float], Cost]) -> float:
            return further_step(run(side, 1), run(side, bench.years), side, "wall")

        for _ in range(bench.repeats):
            one = step(partial(bench.run, threads=1))
            first = bench.keep("baseline/results.nc", "one.nc")
            two = step(partial(bench.run, threads=2))
            difference = largest_difference(first, bench.keep("baseline/results.nc", "two.nc"))
            ceiling = 2 * one / step(bench.run_twice_at_once)
            yield side, one, two, one / two, ceiling, f"differ by {difference:.2g}" if difference else "identical"

    header = "Side", "One thread", "Two threads", "Speed-up", "Of two commands at once", "Yearly maps"
    for side in sides:
        bench.run(side, 0.1, threads=2)  # compiles the threaded kernels
        print_table(f"{bench.title}: wall time of a further step, in µs a cell.", header, rows(side))


def memory(bench: Bench, sides: list[int]) -> None:
    """`steps.nc` takes some 60 bytes for each cell and step, so it is written at a tenth of the size only.

    The small grid runs before and after the large one, which shows how far the machine's speed has drifted.
    """

    def rows(side: int) -> Iterator[tuple]:
        tenth, steps = round(side / math.sqrt(10)), []
        for size, extra in ((tenth, NO_MAPS), (side, NO_MAPS), (tenth, NO_MAPS), (tenth, WITH_STEPS)):
            shorter, longer = (bench.run(size, years, extra) for years in (1, bench.years))
            steps.append(further_step(shorter, longer, size))
            peaks = shorter.memory, longer.memory, longer.memory / shorter.memory
            yield size**2, "yes" if extra == WITH_STEPS else "no", *peaks, longer.cpu, steps[-1], steps[-1] / steps[0]

    header = (
        *("Cells", "steps.nc", "Peak MB, 1 year", f"{bench.years} years", "Ratio"),
        *(f"CPU s, {bench.years} years", "Further step, µs a cell", "Ratio to the first row"),
    )
    for side in sides:
        print_table(f"{bench.title}: memory and CPU time on one thread.", header, rows(side))


def fine(bench: Bench, sides: list[int]) -> None:
    """The start is measured by a run of a single day."""

    def row(side: int) -> tuple:
        start, at_start = bench.run(side, 1 / 365), bench.statistics()
        longer, in_all = bench.run(side, bench.years), bench.statistics()
        counts = "iterations", "solver_iterations"
        per_step = [(in_all[count] - at_start[count]) / (longer.steps - start.steps) for count in counts]
        first = start.cpu, *(at_start[count] for count in counts)
        return side, *first, further_step(start, longer, side), *per_step, in_all["halved_steps"], longer.memory

    header = (
        *("Side", "Start and first day, s", "Iterations", "Solver iterations"),
        *("Further step, µs a cell", "Iterations", "Solver iterations", "Halved steps", "Peak MB"),
    )
    print_table(f"{bench.title}: CPU time on one thread, {bench.years} years.", header, map(row, sides))


def tolerance(bench: Bench, sides: list[int]) -> None:
    def row(side: int) -> tuple:
        files, seconds = [], []
        for name, solver in (("default", ""), ("tight", f"solver.tolerance = {TIGHT_TOLERANCE}")):
            seconds.append(bench.run(side, bench.years, f"{WITH_STEPS}\nscenarios.more.scale = 2\n{solver}").cpu)
            files.append(bench.keep("more/steps.nc", f"{name}.nc"))
        return side, *(1000 * largest_difference(*files, [name]) for name in ("drawdown", "head")), *seconds

    tolerances = f"a tolerance of {Solver.tolerance} m against {TIGHT_TOLERANCE} m"
    title = f"{bench.title}, the well doubled, {bench.years} years: {tolerances}."
    header = "Side", "Largest difference of a drawdown, mm", "Of a head, mm", "CPU s, default", "CPU s, tight"
    print_table(title, header, map(row, sides))


# Each check, with its default sides and years.
CHECKS = {
    "threads": (threads, [251, 501], 5),
    "memory": (memory, [1001], 10),
    "fine": (fine, [101, 251, 501, 1001], 2),
    "tolerance": (tolerance, [101], 10),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("checks", nargs="+", choices=CHECKS, help="`fine` has cells of 25 m and a steady start")
    add("--weather", type=Path, required=True, help=f"a KNMI file of daily weather, from {START} on")
    add("--sides", type=int, nargs="+", help="nodes a side; each check has its own default")
    add("--years", type=int, help="of the longer runs, at least 2; each check has its own default")
    add("--repeats", type=int, default=3, help="of the check of threads")
    add("--cell-size", type=float, help="m; default: 100, or 25 for `fine`")
    add("--steady", action="store_true", help="start from a steady state in every check")
    add("--work", type=Path, default=Path("reports/benchmarks"), help="folder for models and results")
    options = parser.parse_args()
    if options.years is not None and options.years < 2:
        parser.error("--years must be at least 2")
    for name in options.checks:
        check, sides, years = CHECKS[name]
        cell_size = options.cell_size or (FINE_CELL_SIZE if check is fine else 100.0)
        folder = options.work / f"scaling-{name}"
        steady = options.steady or check is fine
        bench = Bench(folder, options.weather, options.years or years, cell_size, steady, options.repeats)
        bench.warm_up()
        check(bench, options.sides or sides)
        shutil.rmtree(folder)  # gigabytes on a large grid


if __name__ == "__main__":
    main()
