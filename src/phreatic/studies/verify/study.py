"""Run a project with its fast columns, draw a sample, and run it again as that sample corrects it."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from phreatic.errors import InputError, NoSolutionError
from phreatic.model.region import BASELINE, Project
from phreatic.runs.checkpoints import chosen_interval, fingerprint_of
from phreatic.runs.executor import Executor, LocalExecutor, Progress
from phreatic.runs.layout import layout_of
from phreatic.runs.periods import part_year_caution
from phreatic.runs.scenarios import Run
from phreatic.studies.verify.comparison import Verification, compare
from phreatic.studies.verify.corrected import as_reference, reference_simulation
from phreatic.studies.verify.runs import depth_and_swing, land_change, run_all
from phreatic.studies.verify.sample import draw_sample, fast_cells


def verifiable(project: Project) -> Project:
    """Without the scenarios that have no soil, and with warnings of what cannot be verified."""
    file = project.source.name if project.source else project.name
    without_soil = [name for name, region in project.scenarios.items() if region.surface.column == "constant"]
    if BASELINE in without_soil:
        raise InputError(
            f'{file}, surface.column: "constant" has no soil, so there is nothing to compare with Richards\' '
            'equation. Give a soil and set column = "pseudo-steady".'
        )
    kept = {name: region for name, region in project.scenarios.items() if name not in without_soil}
    warnings = [f'Scenario "{name}" is not verified: its column, "constant", has no soil.' for name in without_soil]
    warnings += filter(None, [part_year_caution(project.baseline.period)])
    project = replace(project, scenarios=kept, warnings=(*project.warnings, *warnings))
    if not len(fast_cells(project)):
        raise InputError(
            f"{file}, surface.column: every cell with a soil solves Richards' equation already, so there is no fast "
            'model to verify. To see whether the fast one would do, set column = "pseudo-steady".'
        )
    return project


def verify(
    project: Project, size: int, work_folder: Path, progress: Progress | None = None, executor: Executor | None = None
) -> Verification:
    """A verifiable project, with a sample of at most `size` cells. Goes on from the checkpoints in the folder."""
    executor, layout = executor or LocalExecutor(), layout_of(project, work_folder.absolute())
    fast = Run(project, layout, fingerprint_of(project), chosen_interval())
    run_all(fast, executor, _titled(progress, "Fast model"))
    depths = [depth_and_swing(layout, name)[0] + land_change(project, name) for name in project.scenarios]
    sample = draw_sample(project, size, depths, swing=depth_and_swing(layout, BASELINE)[1])
    reference = replace(
        fast,
        project=replace(project, scenarios={name: as_reference(each) for name, each in project.scenarios.items()}),
        layout=replace(layout, folder=layout.folder / "reference"),
        fingerprint=fast.fingerprint | {"the sample": sample.cells.tolist()},
        simulation=partial(reference_simulation, sample),
    )
    try:
        run_all(reference, executor, _titled(progress, "Richards"))
    except NoSolutionError as error:
        raise NoSolutionError(f"With Richards' equation in the sample: {error} Try another --sample.") from None
    return compare(project, sample, layout, reference.layout)


def _titled(progress: Progress | None, title: str) -> Progress | None:
    return progress and (lambda name, done, total: progress(f"{title}: {name}", done, total))
