"""The phrases that messages about the inputs share: suggestions, lists, ranges and places."""

import difflib
from collections.abc import Iterable

import numpy as np

from phreatic.model.arrays import Floats, Mask
from phreatic.model.grid import Grid

LONGEST_LIST = 12


def suggest(name: str, valid: Iterable[str]) -> str:
    """Give a sentence that offers the nearest valid name or, if none is near, lists them all."""
    by_lower_case = {option.lower(): option for option in valid}
    near = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    if near:
        return f'Did you mean "{by_lower_case[near[0]]}"?'
    return f"Choose from {listing(by_lower_case.values())}." if by_lower_case else "There is none."


def listing(items: Iterable[object], limit: int = LONGEST_LIST) -> str:
    """Join items with commas. Beyond the limit they are only counted, as in "a, b and 3 more"."""
    words = [str(item) for item in items]
    return ", ".join(words[:limit]) + (f" and {len(words) - limit} more" if len(words) > limit else "")


def counted(number: int, noun: str) -> str:
    """Give a number with its noun, as in "1 well" or "1,200 wells"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def value_range(values: Floats, unit: str) -> str:
    """Give the range of the values that are not NaN, as in "2 to 7.5 m"."""
    if np.isnan(values).all():
        return "no values"
    ends = dict.fromkeys(f"{end:z.6g}" for end in (np.nanmin(values), np.nanmax(values)))
    return f"{' to '.join(ends)} {unit}".strip()


def whereabouts(bounds: Iterable[float], crs: str, grid: Grid) -> str:
    """Say where a file that misses the grid does lie, and ask about the likeliest cause.

    `bounds` are in the grid's CRS, and `crs` names the one that the file was taken to have.
    """
    west, south, east, north = bounds
    left, bottom, right, top = grid.bounds
    is_swapped = south < right and north > left and west < top and east > bottom
    question = "Are x and y swapped?" if is_swapped else f"Is its CRS {crs}, with x before y?"
    return f"It lies between {point(west, south)} and {point(east, north)}. {question}"


def point(x: float, y: float) -> str:
    """Write a pair of coordinates, without needless digits."""
    return f"({x:.9g}, {y:.9g})"


def locate(cells: Mask, grid: Grid) -> str:
    """Say how many cells a mask has, and where their centres lie."""
    x = grid.x[cells.any(axis=0)]
    y = grid.y[cells.any(axis=1)]
    number = int(np.count_nonzero(cells))
    if number == 1:
        return f"1 cell at {point(x[0], y[0])}"
    return f"{number:,} cells between {point(x[0], y[-1])} and {point(x[-1], y[0])}"
