"""Time and memory of `phreatic run --ensemble` at several sizes, with its worker processes. Needs psutil."""

import argparse
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from measure import print_table

EXAMPLE = Path(__file__).parents[1] / "regions/klooster.toml"
SAMPLE_SECONDS = 0.1
MOST_GROWTH = 0.1  # of the smallest ensemble's memory
TARGET_MEMBERS, TARGET_SECONDS = 100, 120  # on the example, with two cores


def cost(region: Path, members: int, threads: int) -> tuple[float, float, float]:
    """Wall time, CPU time, and the sum of each process's peak memory in MB."""
    with TemporaryDirectory() as folder:
        options = ["--out", folder, "--ensemble", str(members), "--threads", str(threads)]
        command, start = [sys.executable, "-m", "phreatic", "run", str(region), *options], time.perf_counter()
        run = psutil.Popen(command, env=os.environ | {"NUMBA_NUM_THREADS": str(threads)}, stdout=subprocess.DEVNULL)
        peaks, seconds = {}, {}
        while run.poll() is None:
            with suppress(psutil.Error):  # a process has just ended
                for process in (run, *run.children(recursive=True)):
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
                    seconds[process.pid] = sum(process.cpu_times()[:2])
            time.sleep(SAMPLE_SECONDS)
        if run.returncode:
            raise SystemExit(f"{' '.join(command)} failed.")
        return time.perf_counter() - start, sum(seconds.values()), sum(peaks.values()) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", nargs="?", type=Path, default=EXAMPLE)
    parser.add_argument("--members", type=int, nargs="+", default=[20, TARGET_MEMBERS])
    parser.add_argument("--threads", type=int, default=2)
    options = parser.parse_args()
    costs = {members: cost(options.region, members, options.threads) for members in sorted(options.members)}
    rows = ((members, *found) for members, found in costs.items())
    print_table(f"{options.region.name}, {options.threads} threads", ("Members", "Wall, s", "CPU, s", "MB"), rows)
    smallest, *larger = (memory for _, _, memory in costs.values())
    if any(memory > (1 + MOST_GROWTH) * smallest for memory in larger):
        raise SystemExit("Memory grows with the members.")
    if options.region == EXAMPLE and costs.get(TARGET_MEMBERS, [0])[0] > TARGET_SECONDS:
        raise SystemExit(f"{TARGET_MEMBERS} members take more than {TARGET_SECONDS} s.")


if __name__ == "__main__":
    main()
