"""Drawdown and drought damage from groundwater pumping.

>>> results = phreatic.run(phreatic.load("regions/klooster.toml"))
"""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from phreatic.errors import InputError, NoSolutionError, PhreaticError

if TYPE_CHECKING:
    from xarray import DataTree

    from phreatic.simulation.region import Project

__all__ = ["InputError", "NoSolutionError", "PhreaticError", "load", "run"]


def load(path: str | PathLike[str]) -> "Project":
    """Read and check a region file and all that it names. What comes back is for `run` only."""
    from phreatic import inputs

    return inputs.load(Path(path))


def run(project: "Project") -> "DataTree":
    """Simulate the baseline and every scenario. The tree has a dataset of yearly maps for each, in memory."""
    from phreatic.studies.scenarios import run_scenarios

    return run_scenarios(project)
