"""Saturated and unsaturated flow as one, by Richards' equation, in one, two or three dimensions."""

from collections.abc import Iterator

from phreatic.basin.solver.model import Basin
from phreatic.basin.solver.snapshot import Snapshot

__all__ = ["simulate"]


def simulate(basin: Basin) -> Iterator[Snapshot]:
    """A snapshot at time 0 and after each step, or the one of a steady state. May raise `NoSolutionError`."""
    from phreatic.basin.solver.run import snapshots

    return snapshots(basin)
