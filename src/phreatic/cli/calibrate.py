"""`phreatic calibrate`: fit the parameters, beside the results of a run."""

import shlex
from pathlib import Path

from phreatic.cli import display
from phreatic.cli.runner import timed
from phreatic.cli.workplace import workplace
from phreatic.inputs.project import read_project
from phreatic.inputs.reading import Reading
from phreatic.model.region import Project
from phreatic.outputs.record import write_notes
from phreatic.outputs.staging import restore
from phreatic.runs.processes import process_pool
from phreatic.studies.calibrate import findings as words
from phreatic.studies.calibrate.files import RECORD, REPORT, copy_of_report, write_calibration
from phreatic.studies.calibrate.region_file import RegionText
from phreatic.studies.calibrate.study import Calibration, calibratable, calibrate, scores, summary


def calibrate_region(region_file: Path, folder: Path, threads: int | None, resume: bool, scheduler: str | None) -> None:
    restore(folder, RECORD)
    seconds: dict[str, float] = {}
    with timed("reading", seconds):
        reading = Reading(region_file)
        project, text = calibratable(read_project(reading)), RegionText(reading)
    with workplace(project, folder, RECORD, threads, resume, scheduler) as (stage, bar, executor):
        with timed("calibrating", seconds), process_pool(executor, project.baseline.grid) as workers:
            calibration = calibrate(project, stage.work, bar, workers)
        with timed("writing", seconds):
            write_calibration(project, calibration, text.name, stage.results)
            (stage.results / text.name).write_text(text.calibrated(calibration, folder), encoding="utf-8")
        write_notes(project, _notes(project, calibration), seconds, stage.results, RECORD)
        with copy_of_report(folder):
            kept = stage.publish()
    display.warn_of_moved(kept)
    _show(project, calibration)
    print(f"\nResults: {folder}")
    if project.output.report:
        print(f"Report:  {folder / REPORT}")
    print(f"Run the calibrated model with: phreatic run {shlex.quote((folder / text.name).as_posix())}")
    print("Add --ensemble 100 to that, for maps of the doubt that is left.")


def _notes(project: Project, calibration: Calibration) -> dict[str, object]:
    names = [each.name for each in project.parameters]
    return {
        "warnings": project.warnings,
        "runs": calibration.runs,
        "failed_runs": len(calibration.failures),
        "failures": [
            {"values": dict(zip(names, each.values, strict=True)), "reason": each.reason}
            for each in calibration.failures
        ],
    }


def _show(project: Project, calibration: Calibration) -> None:
    overall = summary(scores(calibration, project.calibration_settings))
    print(*words.lead(overall), f"\nValues after {calibration.runs} runs, with their 95 % intervals:", sep="\n")
    for each in calibration.estimates:
        print(f"    {each.parameter.name}: {words.change(each, each.value)} ({words.interval(each)})")
    for caution in words.cautions(calibration, project.calibration_settings):
        print(f"\n{caution}")
