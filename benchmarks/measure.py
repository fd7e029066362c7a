"""What a command costs, and tables of such costs.

Linux counts a parent's peak memory as its child's. So each command is started by this file, run as a small
process of its own, and not by the benchmark that holds the model.
"""

import json
import math
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

THREAD_VARIABLES = ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
MAXRSS_PER_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # bytes there, kibibytes elsewhere


class Cost(NamedTuple):
    cpu: float  # s, user and system
    wall: float  # s
    memory: float  # MB at the peak
    steps: int


def further_step(shorter: Cost, longer: Cost, side: int, clock: str = "cpu") -> float:
    """Microseconds for each cell and step. Start-up and reading drop out; NaN if noise hides the difference."""
    seconds = getattr(longer, clock) - getattr(shorter, clock)
    return 1e6 * seconds / ((longer.steps - shorter.steps) * side**2) if seconds > 0 else math.nan


def quickest(run: Callable[[], Cost], repeats: int) -> Cost:
    """Other work on the machine only ever adds time."""
    return min(run() for _ in range(repeats))


def measure(command: Sequence[str], folder: Path, threads: int = 1) -> tuple[float, float, float]:
    """CPU time, wall time and peak memory of a command that is run in a folder."""
    environment = os.environ | dict.fromkeys(THREAD_VARIABLES, str(threads))
    launcher = [sys.executable, "-S", str(Path(__file__).resolve()), *command]
    done = subprocess.run(launcher, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{' '.join(command)} failed in {folder}:\n{done.stderr[-2000:]}")
    cpu, wall, memory = json.loads(done.stdout)
    return cpu, wall, memory


def run_phreatic(region: Path, threads: int | None = None) -> Cost:
    """The whole command, which writes to `results` beside the region file. By default on one thread."""
    options = ["--threads", str(threads)] if threads else []
    command = [sys.executable, "-m", "phreatic", "run", region.name, "--out", "results", *options]
    return Cost(*measure(command, region.parent, threads or 1), effort_of(region)["steps"])


def effort_of(region: Path) -> dict:
    """The baseline's steps and iterations in the last run of a region file."""
    return json.loads((region.parent / "results" / "run.json").read_text())["scenarios"]["baseline"]


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, a row at a time."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(_text, row))} |", flush=True)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)


def _launch(command: Sequence[str]) -> int:
    start = time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen(command, stdout=sys.stderr).pid, 0)
    wall = time.perf_counter() - start
    print(json.dumps([usage.ru_utime + usage.ru_stime, wall, usage.ru_maxrss / MAXRSS_PER_MEGABYTE]))
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(_launch(sys.argv[1:]))
