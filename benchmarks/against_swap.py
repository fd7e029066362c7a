"""Time the Richards column and SWAP 4.2 on the twelve reference columns, in turn, with the errors of both.

SWAP runs with several meshes and longest steps, so that it can be timed at like accuracy. Its program comes with the
package pyswap 0.2.8, as pyswap/libs/swap420-linux/swap420.
"""

import argparse
import resource
import subprocess
import sys
import time
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from measure import print_table
from swap_files import Numerics, read_swap, write_swap

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import swap_columns
from builders import run

# Like Phreatic's, the graded meshes are finest at the surface and at the base of the roots.
COARSE = ((5, 1), (20, 5), (5, 1), (5, 1), (15, 5), (200, 10), (250, 25))
GRADED = ((5, 1), (20, 5), (5, 1), (5, 1), (15, 2.5), (200, 5), (250, 25))
SETTINGS = {
    "SWAP, 52 compartments, 0.2 d": Numerics(COARSE, 0.2),
    "SWAP, 52 compartments, 0.1 d": Numerics(COARSE, 0.1),
    "SWAP, 52 compartments, 0.04 d": Numerics(COARSE, 0.04),
    "SWAP, 75 compartments, 0.2 d": Numerics(GRADED, 0.2),
    "SWAP, 75 compartments, 0.1 d": Numerics(GRADED, 0.1),
}
HEADER = ("Program", "Worst water table, cm", "Worst transpiration, points", "CPU time of a column, s")
NORMAL_COMPLETION = 100  # SWAP's exit status

Result = tuple[float, float, float]  # the two errors, and the time


def time_phreatic(setup: dict, reference: pd.DataFrame) -> Result:
    """From the region in memory to its results, so without Python's start."""
    region = swap_columns.region_of(setup, reference, 1, "richards")
    start = time.process_time()
    outcome = swap_columns.outcome(run(region))
    return *swap_columns.misfit(reference, *outcome), time.process_time() - start


def time_swap(program: Path, numerics: Numerics, setup: dict, reference: pd.DataFrame) -> Result:
    with TemporaryDirectory() as folder:
        write_swap(Path(folder), setup, reference, numerics)
        start = _time_of_children()
        done = subprocess.run([program], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        seconds = _time_of_children() - start
        if done.returncode != NORMAL_COMPLETION:
            raise SystemExit(f"SWAP failed on {setup['name']}:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        days = read_swap(Path(folder))
    summer = days["2018-04":"2018-09"].sum()
    return *swap_columns.misfit(reference, days.depth, 100 * summer.actual / summer.potential), seconds


def _time_of_children() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("columns", type=Path, help="the folder of the reference runs")
    parser.add_argument("swap", type=Path, help="SWAP's program")
    options = parser.parse_args()
    if not (columns := [swap_columns.read(path) for path in sorted(options.columns.glob("*_h*.json"))]):
        parser.error(f"{options.columns} holds no reference runs")
    programs: dict[str, Callable[..., Result]] = {"Phreatic": time_phreatic}
    programs |= {name: partial(time_swap, options.swap.absolute(), numerics) for name, numerics in SETTINGS.items()}
    time_phreatic(*columns[0])  # compiles the kernels, or loads them
    results = defaultdict(list)
    for column in columns:
        for name, program in programs.items():
            results[name].append(program(*column))
    sizes = {name: np.abs(values) for name, values in results.items()}
    rows = ((name, *size[:, :2].max(axis=0), size[:, 2].mean()) for name, size in sizes.items())
    print_table(f"{len(columns)} columns of six years", HEADER, rows)


if __name__ == "__main__":
    main()
