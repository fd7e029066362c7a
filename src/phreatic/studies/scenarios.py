"""Run a project's baseline, and then its scenarios from the same start."""

import time
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import xarray as xr

from phreatic.errors import NoSolutionError
from phreatic.simulation.calendar import spin_up_steps
from phreatic.simulation.region import Project, Region
from phreatic.simulation.simulation import Simulation
from phreatic.studies.layout import Layout, layout_of
from phreatic.studies.recorder import MM, Recorder
from phreatic.studies.tree import tree_of

Progress = Callable[[str, int, int], None]  # what is running, steps done, steps in all
NOTABLE_SHORTFALL = 1e-6  # of the request


def run_scenarios(project: Project, work_folder: Path | None = None, progress: Progress | None = None) -> xr.DataTree:
    """With a work folder, the maps stay there and are read on demand; without one they are in memory."""
    if work_folder is None:
        with TemporaryDirectory(prefix="phreatic-") as folder:
            return run_scenarios(project, Path(folder), progress).load()
    work_folder.mkdir(parents=True, exist_ok=True)
    layout, baseline = layout_of(project, work_folder), project.baseline
    spin_up = len(spin_up_steps(baseline.period, baseline.initial.spin_up_years))
    total, done = spin_up + len(layout.steps) * len(project.scenarios), 0

    def count(label: str) -> None:
        nonlocal done
        done += 1
        if progress:
            progress(label, done, total)

    start = _starting_state(baseline, count)
    notes = {}
    for name, region in project.scenarios.items():
        try:
            notes[name] = _run_scenario(layout, name, region, baseline, start, count)
        except NoSolutionError as error:
            raise NoSolutionError(f'Scenario "{name}": {error}') from None
    return tree_of(project, layout, notes)


def _starting_state(baseline: Region, count: Callable[[str], None]) -> dict[str, np.ndarray]:
    simulation = Simulation(baseline)
    if baseline.initial.recharge is not None:
        simulation.settle(baseline.initial.recharge)
    for step in spin_up_steps(baseline.period, baseline.initial.spin_up_years):
        simulation.step(step)
        count("spin-up")
    return simulation.state()


def _run_scenario(
    layout: Layout,
    name: str,
    region: Region,
    baseline: Region,
    start: dict[str, np.ndarray],
    count: Callable[[str], None],
) -> dict[str, Any]:
    began = time.perf_counter()
    simulation = Simulation(region)
    simulation.restore(start, baseline)
    recorder = Recorder(layout, name, simulation, baseline.surface.elevation)
    for year_index in range(len(layout.years)):
        recorder.run_year(year_index, lambda: count(name))
    recorder.finish()
    notes: dict[str, Any] = asdict(simulation.effort)
    notes["largest_mismatch_mm"] = MM * notes.pop("largest_mismatch")
    return notes | {
        "seconds": time.perf_counter() - began,
        "warnings": "\n".join(_shortfalls(layout, name, region)),
    }


def _shortfalls(layout: Layout, name: str, region: Region) -> list[str]:
    if not region.wells:
        return []
    requested, pumped = (volumes.sum(axis=0) for volumes in layout.files(name).wells.read_all().values())
    return [
        f'Well "{well.name}" would empty its cell and is throttled: it pumps {got:,.0f} of the {asked:,.0f} m3 '
        f"asked for, a shortfall of {asked - got:,.0f} m3."
        for well, asked, got in zip(region.wells, requested, pumped, strict=True)
        if asked - got > NOTABLE_SHORTFALL * abs(asked) + 1e-3
    ]
