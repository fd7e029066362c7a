"""`phreatic calibrate`: fit the parameters, beside the results of a run."""

from pathlib import Path

from phreatic.cli import display, process
from phreatic.cli.runner import prepare_work, timed
from phreatic.inputs.project import read_project
from phreatic.inputs.reading import Reading
from phreatic.outputs.calibration import RECORD, write_calibration
from phreatic.outputs.calibration.region_file import RegionText
from phreatic.outputs.record import write_notes
from phreatic.outputs.staging import restore, staged
from phreatic.studies.calibrate.study import calibratable, calibrate
from phreatic.studies.executor import executor_for
from phreatic.studies.pool import side_by_side


def calibrate_region(region_file: Path, folder: Path, threads: int | None, resume: bool, scheduler: str | None) -> None:
    restore(folder, RECORD)
    seconds: dict[str, float] = {}
    with timed("reading", seconds):
        reading = Reading(region_file)
        project, text = calibratable(read_project(reading)), RegionText(reading)
    process.do_without("pint")  # units end at the inputs
    process.prepare_numba()
    display.warn(project.warnings)
    with executor_for(threads, scheduler) as executor, staged(folder, RECORD) as stage, display.progress_bar() as bar:
        display.warn(executor.warnings)
        prepare_work(project, stage, resume)
        with timed("calibrating", seconds), side_by_side(executor, project.baseline.grid) as workers:
            calibration = calibrate(project, stage.work, bar, workers)
        with timed("writing", seconds):
            write_calibration(project, calibration, stage.results)
            (stage.results / text.name).write_text(text.calibrated(calibration, folder), encoding="utf-8")
        notes = {"warnings": project.warnings, "runs": calibration.runs, "failed_runs": len(calibration.failures)}
        write_notes(project, notes, seconds, stage.results, RECORD)
        kept = stage.publish()
    display.warn(f"a file that no run wrote was in the way, and is now {path}" for path in kept)
    print(f"Results: {folder}")
