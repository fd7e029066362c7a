"""Measure the fast model's error by running the region twice.

1. Run every scenario with the region's own fast columns.
2. Draw a stratified sample of cells, and give every other cell the sampled cell most like it (`sample.py`).
3. Run the region again as the *reference*, with its steady start and spin-up. The sampled cells solve Richards'
   equation, and each corrects the cells that it represents (`corrected.py`).
4. Compare the two runs (`comparison.py`).

The estimate is weakest for evapotranspiration in a cell outside the sample, which borrows the error of another. Over a
deep water table it may overstate the error in drawdown, because what drains late follows the sampled cell.
"""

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
from phreatic.studies.verify.runs import depth_statistics, land_change, run_all
from phreatic.studies.verify.sample import draw_sample, fast_cells


def verifiable(project: Project) -> Project:
    """Give the project without its scenarios that have no soil, and warn of those. Refuse one without fast columns."""
    label = project.label
    without_soil = [name for name, region in project.scenarios.items() if region.surface.column == "constant"]
    if BASELINE in without_soil:
        raise InputError(
            f'{label}, surface.column: "constant" has no soil, so there is nothing to compare with Richards\' '
            'equation. Give a soil and set column = "pseudo-steady".'
        )
    kept = {name: region for name, region in project.scenarios.items() if name not in without_soil}
    warnings = [f'Scenario "{name}" is not verified: its column, "constant", has no soil.' for name in without_soil]
    warnings += filter(None, [part_year_caution(project.baseline.period)])
    project = replace(project, scenarios=kept, warnings=(*project.warnings, *warnings))
    if not len(fast_cells(project)):
        raise InputError(
            f"{label}, surface.column: every cell with a soil solves Richards' equation already, so there is no fast "
            'model to verify. To see whether the fast one would do, set column = "pseudo-steady".'
        )
    return project


def verify(
    project: Project, size: int, work_folder: Path, progress: Progress | None = None, executor: Executor | None = None
) -> Verification:
    """Verify a project that `verifiable` gave, with a sample of at most `size` cells.

    Both runs go on from the checkpoints that the work folder holds.
    """
    executor = executor or LocalExecutor()
    layout = layout_of(project, work_folder.absolute())
    fast = Run(project, layout, fingerprint_of(project), chosen_interval())
    run_all(fast, executor, _titled(progress, "Fast model"))

    depths = [depth_statistics(layout, name)[0] + land_change(project, name) for name in project.scenarios]
    _, fluctuation = depth_statistics(layout, BASELINE)
    sample = draw_sample(project, size, depths, fluctuation)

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
        advice = "Try a sample of another size, with --sample (in Python, sample=)."
        raise NoSolutionError(f"With Richards' equation in the sample: {error} {advice}") from None
    return compare(project, sample, layout, reference.layout)


def _titled(progress: Progress | None, title: str) -> Progress | None:
    """Put a title before the labels of a progress bar."""
    if progress is None:
        return None
    return lambda name, done, total: progress(f"{title}: {name}", done, total)
