"""`phreatic sensitivity`: the effect of each parameter, beside the results of a run."""

from collections.abc import Sequence
from pathlib import Path

from phreatic.cli import display
from phreatic.cli.runner import select_scenarios, timed
from phreatic.cli.workplace import workplace
from phreatic.inputs import load
from phreatic.outputs.record import write_notes
from phreatic.outputs.staging import restore
from phreatic.runs.processes import process_pool
from phreatic.studies.sensitivity import findings as words
from phreatic.studies.sensitivity.files import RECORD, REPORT, write_sensitivity
from phreatic.studies.sensitivity.plan import plan_of
from phreatic.studies.sensitivity.study import Screening, Sensitivity, analyse


def analyse_region(
    region_file: Path,
    folder: Path,
    scenarios: Sequence[str],
    thesis: bool,
    screening: Screening | None,
    threads: int | None,
    resume: bool,
    scheduler: str | None,
) -> None:
    restore(folder, RECORD)
    seconds: dict[str, float] = {}
    with timed("reading", seconds):
        project = select_scenarios(load(region_file), scenarios)
    with workplace(project, folder, RECORD, threads, resume, scheduler) as (stage, bar, executor):
        with timed("simulating", seconds), process_pool(executor, project.baseline.grid) as pool:
            study = analyse(plan_of(project, thesis), screening, stage.work, pool, bar)
        with timed("writing", seconds):
            write_sensitivity(study, stage.results)
        write_notes(project, _notes(study), seconds, stage.results, RECORD)
        kept = stage.publish()
    display.warn(study.warnings)
    display.warn_of_moved(kept)
    print("The changes with the largest effect:")
    for scenario, lines in words.findings(study).items():
        print(f"\n{scenario}", *lines, sep="\n    ")
    print("", *words.cautions(study), words.count(study), f"Results: {folder}", sep="\n")
    if project.output.report:
        print(f"Report:  {folder / REPORT}")


def _notes(study: Sensitivity) -> dict[str, object]:
    project = study.plan.project
    failures = [
        {
            "values": {
                parameter.name: value
                for parameter, value in zip(project.parameters, failure.values, strict=True)
                if value != parameter.value
            },
            "reason": failure.reason,
        }
        for failure in study.failures
    ]
    return {
        "warnings": [*project.warnings, *study.warnings],
        "morris": study.screening and study.screening._asdict(),
        "runs": study.runs,
        "failed_runs": len(failures),
        "failures": failures,
    }
