"""Limits on the size of a region. They lie well above real use, and are checked before anything is allocated."""

import math
import os
from contextlib import suppress
from pathlib import Path

from phreatic.errors import InputError

MOST_CELLS = 100_000_000
BYTES_PER_CELL = 1000  # about what a run takes
MOST_YEARS = 1000
MOST_SCENARIOS = 1000
LARGEST_REGION_FILE = 5_000_000  # bytes
DEEPEST_NESTING = 32  # of tables and lists in a region file

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_cells(rows: float, columns: float, cell_size: float) -> None:
    """Raise an InputError if a grid has more cells than the limit, or than this computer's memory holds."""
    cells = max(rows, 1) * max(columns, 1)
    cause = f"a cell_size of {cell_size:g} m gives {columns:.0f} x {rows:.0f} cells"
    if cells > MOST_CELLS:
        raise InputError(f"{cause}; the limit is {MOST_CELLS:,} in all. Is it in metres?")
    available = memory()
    if cells * BYTES_PER_CELL > available:
        raise InputError(
            f"{cause}, which need about {cells * BYTES_PER_CELL / 1e9:.0f} GB of memory; this computer has "
            f"{available / 1e9:.0f} GB. Use larger cells or a smaller region."
        )


def memory() -> float:
    """Give the memory of the computer or its container in bytes, or infinity if the system does not tell."""
    sizes = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for limit in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(limit).read_text()))
    return min(size for size in sizes if size > 0)
