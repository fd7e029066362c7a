"""`phreatic basin`: read, then simulate and write step by step."""

from pathlib import Path
from typing import Any

from phreatic.basin.inputs.project import load_basin
from phreatic.basin.report.gallery import Gallery
from phreatic.basin.report.page import write_report
from phreatic.basin.results.files import results_file, table_files, write_fit
from phreatic.basin.results.recorder import Course
from phreatic.basin.results.trust import warnings_of
from phreatic.cli import display
from phreatic.cli.runner import timed
from phreatic.errors import NoSolutionError
from phreatic.inputs.messages import counted
from phreatic.outputs.record import write_notes
from phreatic.outputs.results import REPORT
from phreatic.outputs.staging import restore, staged
from phreatic.runs.executor import Progress

PROGRESS_PARTS = 1000


def run_basin(basin_file: Path, folder: Path) -> None:
    restore(folder)  # first, since bad input would end the run before it
    seconds: dict[str, float] = {}
    with timed("reading", seconds):
        project = load_basin(basin_file)
    display.warn(project.warnings)
    course = Course(project)
    gallery = Gallery(course) if project.report else None
    with staged(folder) as stage, display.progress_bar() as progress:
        with timed("simulating", seconds):
            _simulate(course, gallery, stage.results, progress)
        with timed("writing", seconds):
            write_fit(course, stage.results)
            if gallery:
                write_report(course, gallery, stage.results / REPORT)
        write_notes(project, _notes(course), seconds, stage.results)
        kept = stage.publish()
    display.warn(warnings_of(course))
    display.warn_of_moved(kept)
    _show(course)
    print(f"Results: {folder}")
    if project.report:
        print(f"Report:  {folder / REPORT}")


def _simulate(course: Course, gallery: Gallery | None, folder: Path, progress: Progress) -> None:
    from phreatic.basin.solver import simulate

    project, end = course.project, course.project.outputs[-1]
    with results_file(project, folder / "results.nc") as write_arrays, table_files(course, folder) as write_rows:
        try:
            for step in course.follow(simulate(project.basin)):
                write_arrays(step)
                write_rows(step)
                if gallery:
                    gallery.add(step)
                time = step.snapshot.time
                progress(f"Day {time:.4g} of {end:.4g}", int(PROGRESS_PARTS * time / (end or 1)), PROGRESS_PARTS)
        except NoSolutionError as error:
            raise NoSolutionError(f"{project.source.name}: {error}") from error


def _notes(course: Course) -> dict[str, Any]:
    return {
        "warnings": [*course.project.warnings, *warnings_of(course)],
        "cells": course.project.basin.grid.active.sum(),
        "steps": course.steps,
        "iterations": course.last.iterations,
        "mass_error": course.mass_error,
        "water_table_rmse": course.water_table_rmse,
    }


def _show(course: Course) -> None:
    project, last = course.project, course.last
    print("Into the soil, in m3/d:" if project.is_steady else f"Into the soil in {last.time:g} d, in m3:")
    terms = {name: amount.inflow for name, amount in zip(project.basin.names, course.amounts(last), strict=True)}
    terms |= {"storage": last.storage}
    for name, volume in terms.items():
        print(f"    {name:{max(map(len, terms))}} {volume:z14,.6g}")
    steps = "" if project.is_steady else f"{counted(course.steps, 'step')}, "
    print(f"{steps}{counted(last.iterations, 'iteration')}; mass error {course.mass_error:.1e}.")
    if (error := course.water_table_rmse) is not None:
        print(f"The water table misses the measured points by {error:.3g} m (RMSE).")
