"""`phreatic verify`: measure the fast model against Richards' equation, beside the results of a run."""

from collections.abc import Sequence
from pathlib import Path

from phreatic.cli import display
from phreatic.cli.runner import select_scenarios, timed
from phreatic.cli.workplace import workplace
from phreatic.inputs import load
from phreatic.outputs.record import write_notes
from phreatic.outputs.staging import restore
from phreatic.studies.verify import findings as words
from phreatic.studies.verify.files import RECORD, REPORT, write_verification
from phreatic.studies.verify.study import verifiable, verify


def verify_region(
    region_file: Path,
    folder: Path,
    scenarios: Sequence[str],
    size: int,
    threads: int | None,
    resume: bool,
    scheduler: str | None,
) -> None:
    restore(folder, RECORD)
    seconds: dict[str, float] = {}
    with timed("reading", seconds):
        project = verifiable(select_scenarios(load(region_file), scenarios))
    with workplace(project, folder, RECORD, threads, resume, scheduler) as (stage, bar, executor):
        with timed("simulating", seconds):
            verification = verify(project, size, stage.work, bar, executor)
        with timed("writing", seconds):
            write_verification(project, verification, stage.results)
        notes = {"warnings": project.warnings, "sampled_cells": len(verification.sample.cells)}
        write_notes(project, notes, seconds, stage.results, RECORD)
        kept = stage.publish()
    display.warn_of_moved(kept)
    print(words.lead(verification))
    for topic, paragraphs in words.findings(verification).items():
        print(f"\n{topic}", *paragraphs, sep="\n    ")
    print("", *words.advice(verification), f"Results: {folder}", f"Report:  {folder / REPORT}", sep="\n")
