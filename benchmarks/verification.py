"""Compare the errors that `phreatic verify` estimates with the true ones: those against Richards in every cell."""

import argparse
import time
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import print_table

from phreatic import inputs
from phreatic.model.region import Project, RegionModel
from phreatic.runs.checkpoints import fingerprint_of
from phreatic.runs.executor import LocalExecutor
from phreatic.runs.layout import layout_of
from phreatic.runs.scenarios import Run
from phreatic.studies.verify.comparison import Verification, compare
from phreatic.studies.verify.runs import run_all
from phreatic.studies.verify.sample import draw_sample
from phreatic.studies.verify.study import verify

MAPS = {  # each with a title, and the factor to its unit
    "head_rmse_m": ("Water table, cm", 100),
    "relative_evapotranspiration_worst_error_points": ("Relative evapotranspiration, points", 1),
    "drawdown_rmse_m": ("Drawdown, cm", 100),
}


def with_column(project: Project, column: str) -> Project:
    def changed(region: RegionModel) -> RegionModel:
        phases = tuple((day, changed(phase)) for day, phase in region.phases)
        return replace(region, surface=replace(region.surface, column=column), phases=phases)

    return replace(project, scenarios={name: changed(region) for name, region in project.scenarios.items()})


def true_errors(project: Project, fast: Path, whole: Path) -> Verification:
    """From two plain runs, of which the folders keep the results."""
    layouts = []
    for each, folder in ((project, fast), (with_column(project, "richards"), whole)):
        layouts.append(layout_of(each, folder))
        run_all(Run(each, layouts[-1], fingerprint_of(each), None), LocalExecutor(), None)
    level = np.zeros(project.baseline.grid.shape)
    return compare(project, draw_sample(project, level.size, [level], level), *layouts)


def agreement(estimated: Verification, true: Verification) -> list[str]:
    """Over the checked cells: the mean size of each error, estimated and true, and the mean size of the miss."""
    checked, cells = estimated.sample.is_checked, []
    for name, (_, factor) in MAPS.items():
        own, real = (factor * each.maps[name][checked] for each in (estimated, true))
        cells.append(f"{abs(own).mean():.2f} / {abs(real).mean():.2f} / {abs(own - real).mean():.2f}")
    same = (estimated.maps["trust"] == true.maps["trust"])[checked].mean()
    return [f"{100 * checked.sum() / true.sample.is_checked.sum():.0f} %", *cells, f"{100 * same:.0f} %"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("region", type=Path)
    parser.add_argument("--sample", type=int, nargs="+", default=[48])
    arguments = parser.parse_args()
    project, rows = inputs.load(arguments.region), []
    with TemporaryDirectory() as work:
        for column in ("pseudo-steady", "de-laat"):
            fast = with_column(project, column)
            true = true_errors(fast, Path(work, column), Path(work, "richards"))
            for size in arguments.sample:
                began = time.process_time()
                estimated = verify(fast, size, Path(work, f"{column}-{size}"))
                rows.append([column, str(size), f"{time.process_time() - began:.0f}", *agreement(estimated, true)])
    titles = (f"{title}: estimated / true / miss" for title, _ in MAPS.values())
    print_table(project.name, ["Column", "Sample", "CPU, s", "Checked", *titles, "Same verdict"], rows)


if __name__ == "__main__":
    main()
