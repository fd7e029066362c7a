"""Run a basin file: read it, then simulate and write step by step, and publish the folder of results."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from phreatic.basin.inputs.project import load_basin
from phreatic.basin.report.frames import ReportFrames
from phreatic.basin.report.page import write_report
from phreatic.basin.results.files import netcdf_writer, tables_writer, write_fit
from phreatic.basin.results.recorder import BasinRecorder
from phreatic.basin.results.trust import run_warnings
from phreatic.basin.solver import simulate
from phreatic.errors import NoSolutionError
from phreatic.inputs.messages import counted
from phreatic.outputs.record import write_notes
from phreatic.outputs.results import REPORT
from phreatic.outputs.staging import restore, staged
from phreatic.runs.executor import Progress
from phreatic.runs.run_context import timed

PROGRESS_PARTS = 1000


class FinishedBasin(NamedTuple):
    """What a finished run has to tell, besides its files."""

    summary: list[str]  # lines with the water balance, the steps and the fit
    warnings: list[str]  # about the run, not about its inputs
    report: Path | None


def run_basin_file(
    path: Path,
    folder: Path,
    progress: Progress = lambda label, done, total: None,
    warn: Callable[[Iterable[str]], None] = lambda warnings: None,
) -> FinishedBasin:
    """Simulate the basin in a file, and write its results and its report into a folder.

    `warn` is given the warnings about the inputs before the simulation begins, and `progress` is called after each
    step. Raises `InputError` for bad input and `NoSolutionError` if the solver fails. Earlier results in the folder
    are replaced only when the new ones are complete.
    """
    restore(folder)  # first, since bad input would end the run before it
    seconds: dict[str, float] = {}
    with timed("reading", seconds):
        project = load_basin(path)
    warn(project.warnings)
    recorder = BasinRecorder(project)
    frames = ReportFrames(recorder) if project.report else None
    with staged(folder) as stage:
        with timed("simulating", seconds):
            _simulate_and_write(recorder, frames, stage.results, progress)
        with timed("writing", seconds):
            write_fit(recorder, stage.results)
            if frames:
                write_report(recorder, frames, stage.results / REPORT)
        write_notes(project, _notes(recorder), seconds, stage.results)
        stage.publish()
    report = folder / REPORT if project.report else None
    return FinishedBasin(_summary(recorder), run_warnings(recorder), report)


def _simulate_and_write(recorder: BasinRecorder, frames: ReportFrames | None, folder: Path, progress: Progress) -> None:
    project = recorder.project
    end = project.outputs[-1]
    with netcdf_writer(project, folder / "results.nc") as write_arrays, tables_writer(recorder, folder) as write_rows:
        try:
            for step in recorder.record(simulate(project.basin)):
                write_arrays(step)
                write_rows(step)
                if frames:
                    frames.add(step)
                time = step.snapshot.time
                progress(f"Day {time:.4g} of {end:.4g}", int(PROGRESS_PARTS * time / (end or 1)), PROGRESS_PARTS)
        except NoSolutionError as error:
            raise NoSolutionError(f"{project.source.name}: {error}") from error


def _notes(recorder: BasinRecorder) -> dict[str, Any]:
    """Return what `run.json` says about a basin's run."""
    return {
        "warnings": [*recorder.project.warnings, *run_warnings(recorder)],
        "cells": recorder.project.basin.grid.active.sum(),
        "steps": recorder.steps,
        "iterations": recorder.last.iterations,
        "mass_error": recorder.mass_error,
        "water_table_rmse": recorder.water_table_rmse,
    }


def _summary(recorder: BasinRecorder) -> list[str]:
    is_steady = recorder.project.is_steady
    last = recorder.last
    terms = {name: flows.inflow for name, flows in recorder.totals(last).items()} | {"storage": last.storage}
    name_width = max(map(len, terms))
    lines = ["Into the soil, in m3/d:" if is_steady else f"Into the soil in {last.time:g} d, in m3:"]
    lines += [f"    {name:{name_width}} {volume:z14,.6g}" for name, volume in terms.items()]
    steps = "" if is_steady else f"{counted(recorder.steps, 'step')}, "
    lines.append(f"{steps}{counted(last.iterations, 'iteration')}; mass error {recorder.mass_error:.1e}.")
    if recorder.water_table_rmse is not None:
        lines.append(f"The water table misses the measured points by {recorder.water_table_rmse:.3g} m (RMSE).")
    return lines
