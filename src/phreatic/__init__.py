"""Drawdown and drought damage from groundwater pumping.

>>> results = phreatic.run(phreatic.load("regions/klooster.toml"))
"""

import warnings
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from phreatic.errors import InputError, NoSolutionError, PhreaticError

if TYPE_CHECKING:
    from xarray import DataTree

    from phreatic.model.region import Project

__all__ = ["InputError", "NoSolutionError", "PhreaticError", "load", "run"]


def load(path: str | PathLike[str]) -> "Project":
    """Read and check a region file and all that it names. What comes back is for `run` only."""
    from phreatic import inputs

    return inputs.load(Path(path))


def run(project: "Project", threads: int | None = None, scheduler: str | None = None) -> "DataTree":
    """Simulate the baseline and every scenario. The tree has a dataset of yearly maps for each, in memory.

    `threads` defaults to all that numba allows. `scheduler` is the address of a dask.distributed cluster,
    whose workers must see the folder for temporary files (TMPDIR).
    """
    from phreatic.runs.run_context import executor_for
    from phreatic.runs.scenarios import run_scenarios

    with executor_for(threads, scheduler) as executor:
        for warning in executor.warnings:
            warnings.warn(warning, stacklevel=2)
        return run_scenarios(project, executor=executor)
