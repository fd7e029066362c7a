"""`phreatic run`: read, simulate, write."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from phreatic.analysis.ensemble import Request
from phreatic.cli import display
from phreatic.cli.workplace import workplace
from phreatic.errors import InputError
from phreatic.inputs import load
from phreatic.model.region import BASELINE, Project
from phreatic.outputs.record import RECORD, collect_warnings, write_record
from phreatic.outputs.results import REPORT, check_folder_names, write_results
from phreatic.outputs.staging import Stage, restore
from phreatic.outputs.table_files import Section
from phreatic.runs.executor import Executor, Progress
from phreatic.runs.scenarios import run_scenarios


class Findings(NamedTuple):
    """What a study hands on: the project to simulate, its part of the report, and lines to show."""

    project: Project
    sections: Sequence[Section] = ()
    lines: Sequence[str] = ()


Study = Callable[[Stage, Progress, Executor], Findings]


def run_region(
    region_file: Path,
    folder: Path,
    scenarios: Sequence[str],
    threads: int | None,
    resume: bool,
    scheduler: str | None,
    request: Request | None = None,
) -> None:
    restore(folder)  # first, since bad input would end the run before it
    seconds: dict[str, float] = {}
    with timed("reading", seconds):
        project = select_scenarios(load(region_file), scenarios)
    run_project(project, folder, threads, resume, scheduler, seconds, request=request)


def run_project(
    project: Project,
    folder: Path,
    threads: int | None,
    resume: bool,
    scheduler: str | None,
    seconds: dict[str, float],
    study: Study | None = None,
    request: Request | None = None,
) -> None:
    """A study comes first and an ensemble last, in the same work folder."""
    if request:  # slow to import
        from phreatic.runs.processes import process_pool
        from phreatic.studies.calibrate.region_file import unused_heads
        from phreatic.studies.ensemble.study import check_request, run_ensemble

        check_request(project, request)
        project = replace(project, warnings=(*project.warnings, *unused_heads(project, folder)))
    check_folder_names(project.scenarios)
    with workplace(project, folder, RECORD, threads, resume, scheduler) as (stage, progress, executor):
        project, sections, lines = study(stage, progress, executor) if study else Findings(project)
        with timed("simulating", seconds):
            results = run_scenarios(project, stage.work, progress, executor)
        ensemble = None
        if request:
            with timed("ensemble", seconds), process_pool(executor, project.baseline.grid) as pool:
                ensemble = run_ensemble(project, request, results, stage.work, progress, pool)
        with timed("writing", seconds):
            summaries = write_results(project, results, stage.results, progress, sections, ensemble)
        write_record(project, results, seconds, stage.results, ensemble)
        kept = stage.publish()
    display.warn(line for line in collect_warnings(project, results) if line not in project.warnings)
    display.warn_of_moved(kept)
    for line in lines:
        print(line)
    display.show_comparison(summaries)
    if ensemble:
        from phreatic.report import ensemble as ensemble_words

        print(*ensemble_words.lines(ensemble), sep="\n")
    print(f"Results: {folder}")
    if project.output.report:
        print(f"Report:  {folder / REPORT}")


def select_scenarios(project: Project, names: Sequence[str]) -> Project:
    """The project with only the named scenarios and the baseline; without names, with all."""
    for name in names:
        if name not in project.scenarios:
            nearest = get_close_matches(name, project.scenarios, n=1)
            hint = f' Did you mean "{nearest[0]}"?' if nearest else ""
            raise InputError(
                f'{project.source}: --scenario "{name}" is not among its scenarios: '
                f"{', '.join(project.scenarios)}.{hint}"
            )
    wanted = {BASELINE, *(names or project.scenarios)}
    return replace(project, scenarios={name: region for name, region in project.scenarios.items() if name in wanted})


@contextmanager
def timed(phase: str, seconds: dict[str, float]) -> Iterator[None]:
    start = perf_counter()
    yield
    seconds[phase] = perf_counter() - start
