"""`phreatic run`: read, simulate, write."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from time import perf_counter

from phreatic.cli import display
from phreatic.errors import InputError
from phreatic.inputs import load
from phreatic.outputs.record import collect_warnings, write_record
from phreatic.outputs.results import REPORT, check_folder_names, write_results
from phreatic.outputs.staging import staged
from phreatic.simulation.region import BASELINE, Project
from phreatic.studies.scenarios import run_scenarios


def run_region(region_file: Path, folder: Path, scenarios: Sequence[str]) -> None:
    seconds: dict[str, float] = {}
    with _timed("reading", seconds):
        project = _select(load(region_file), scenarios)
    check_folder_names(project.scenarios)
    display.warn(project.warnings)
    with staged(folder) as stage, display.progress_bar() as progress:
        with _timed("simulating", seconds):
            results = run_scenarios(project, stage.work, progress)
        with _timed("writing", seconds):
            summaries = write_results(project, results, stage.results, progress)
        write_record(project, results, seconds, stage.results)
        kept = stage.publish()
    display.warn(line for line in collect_warnings(project, results) if line not in project.warnings)
    display.warn(f"a file that no run wrote was in the way, and is now {path}" for path in kept)
    display.show_comparison(summaries)
    print(f"Results: {folder}")
    if project.output.report:
        print(f"Report:  {folder / REPORT}")


def _select(project: Project, names: Sequence[str]) -> Project:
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
def _timed(phase: str, seconds: dict[str, float]) -> Iterator[None]:
    start = perf_counter()
    yield
    seconds[phase] = perf_counter() - start
