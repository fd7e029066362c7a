"""Limits on the size of a basin. They lie well above real use, and are checked before anything is allocated."""

from phreatic.errors import InputError
from phreatic.inputs.limits import memory

MOST_CELLS = 10_000_000
BYTES_PER_CELL = 2000  # about what a run takes; each formation adds one
MOST_ENTRIES = 1000  # in one list, such as the wells
MOST_OUTPUTS = 100_000
LARGEST_RESULTS = 50e9  # bytes
BYTES_PER_RESULT = 16  # of a cell at one output
MOST_STEPS = 10_000_000  # that `max_step` may force
MOST_VALUES = 1_000_000  # of a series that repeats
MOST_PIXELS = 50_000_000  # of a raster, under the grid


def check_cells(counts: list[int], formations: int) -> None:
    cells = counts[0] * counts[1] * counts[2]
    cause = f"has {' x '.join(f'{count:,}' for count in counts)} cells"
    if cells > MOST_CELLS:
        raise InputError(f"{cause}; the limit is {MOST_CELLS:,} in all. Use larger cells.")
    if (needed := cells * (BYTES_PER_CELL + formations)) > (available := memory()):
        raise InputError(
            f"{cause}, which need about {needed / 1e9:.0f} GB of memory; this computer has {available / 1e9:.0f} GB. "
            "Use larger cells."
        )


def check_outputs(outputs: float, cells: int) -> None:
    if outputs > MOST_OUTPUTS:
        raise InputError(f"these are {outputs:,.6g} times; the limit is {MOST_OUTPUTS:,}. Ask for fewer.")
    if (size := outputs * cells * BYTES_PER_RESULT) > LARGEST_RESULTS:
        raise InputError(
            f"{outputs:,.0f} times of {cells:,} cells take {size / 1e9:,.0f} GB; the limit is "
            f"{LARGEST_RESULTS / 1e9:.0f} GB. Ask for fewer."
        )
