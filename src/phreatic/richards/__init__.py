"""Saturated and unsaturated flow as one, by Richards' equation, in one, two or three dimensions."""

from collections.abc import Iterator

from phreatic.richards.model import Basin
from phreatic.richards.snapshot import Snapshot

__all__ = ["simulate"]


def simulate(basin: Basin) -> Iterator[Snapshot]:
    """A snapshot at time 0 and after each step, or the one of a steady state. May raise `NoSolutionError`."""
    from phreatic.richards.run import snapshots  # reading a basin needs neither numba nor the solvers

    return snapshots(basin)
