"""The time that each row of a table stands for."""

import numpy as np

from phreatic.arrays import Floats, Integers
from phreatic.inputs.table_units import first_days, months_of

MINUTE = 1 / 1440  # d
SHORTEST_RUN = 6  # equal steps that show a logger's interval, if they also fill a day; fewer may be gaps


def logger_steps(moments: Floats) -> Floats | None:
    """The interval, in days, that is in force between each two of the sorted moments. None if there is no logger."""
    steps = np.maximum(np.round(np.diff(moments) / MINUTE), 1)
    firsts = np.flatnonzero(np.diff(steps, prepend=0))
    counts, step = np.diff(firsts, append=len(steps)), steps[firsts]
    runs = firsts[(counts >= SHORTEST_RUN) & (counts * step >= 1440) & (step <= 1440)]
    if not (steps[runs] < 0.9 * 1440).any():
        return None
    in_force = steps[runs[np.maximum(np.searchsorted(runs, np.arange(len(steps)), side="right") - 1, 0)]]
    return np.where(steps < 0.75 * in_force, steps, in_force) * MINUTE


def closes_intervals(moments: Floats) -> bool:
    """Whether the sorted rows run as from 01:00 to 24:00, so that each ends at its time."""
    if len(moments) < 2:
        return False
    first, last = (moments[[0, -1]] + MINUTE / 100) % 1  # against rounding
    steps = np.diff(moments[:SHORTEST_RUN])
    return bool(abs(first - np.median(steps)) < MINUTE / 2 and last < MINUTE / 2)


def months_per_row(days: Integers) -> int | None:
    """If the sorted days all end a month: the months that most of them lie apart, such as 3 for quarters."""
    months = months_of(days)
    if len(days) < 2 or (first_days(months + 1) - 1 != days).any():
        return None
    steps = np.diff(months)
    return int(steps.min()) if np.mean(steps == steps.min()) >= 0.5 and 0 < steps.min() <= 12 else None
