"""Whether `phreatic calibrate` finds known parameters, and whether its 95 % intervals hold them.

Each repeat is a whole calibration of a small region from a start three times off, on heads with new noise.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from measure import print_table

from phreatic import inputs
from phreatic.runs.executor import LocalExecutor
from phreatic.studies.calibrate.study import Calibration, calibratable, calibrate

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from observed import TRUTH, Errors, Site, make_site

CASES = {  # each with its errors, and what differs from six wells that are read each fortnight for two years
    "independent": (Errors(white=0.02), {}),
    "lasting": (Errors(slow=0.02, memory=60), {}),
    "shared": (Errors(white=0.01, slow=0.02, memory=100, reach=500), {}),
    "short": (Errors(slow=0.02, memory=365), {"days": 365, "wells": "ABC"}),
    "daily": (Errors(slow=0.02, memory=30), {"days": 365, "wells": "ABC", "every": 1}),
    "offsets": (Errors(white=0.01, slow=0.02, memory=60, offsets=0.05), {}),
    "outliers": (Errors(white=0.02, outliers=0.05), {}),
}


def calibrated(site: Site) -> Calibration:
    with TemporaryDirectory() as work:
        return calibrate(calibratable(inputs.load(site.file)), Path(work), None, LocalExecutor(1))


def row(case: str, repeats: int) -> list[object]:
    errors, layout = CASES[case]
    with TemporaryDirectory() as folder:
        site = make_site(Path(folder), **layout)
        results = [calibrated(site.observe(errors, seed)) for seed in range(repeats)]
    held, widths, misses = [], [], []
    for estimates, truth in zip(zip(*(each.estimates for each in results), strict=True), TRUTH.values(), strict=True):
        held.append(np.mean([each.lower_95 <= truth <= each.upper_95 for each in estimates]))
        scaled = [each.parameter.on_scale(each.value) - each.parameter.on_scale(truth) for each in estimates]
        widths.append(np.median([each.spread for each in estimates]) / np.sqrt(np.mean(np.square(scaled))))
        misses.append(np.sqrt(np.mean([(each.value / truth - 1) ** 2 for each in estimates])))
    figures = ((100 * np.array(misses), "{:.1f}"), (100 * np.array(held), "{:.0f}"), (widths, "{:.1f}"))
    runs = int(np.median([each.runs for each in results]))
    return [case, *(" / ".join(map(form.format, values)) for values, form in figures), runs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--repeats", type=int, default=40)
    arguments = parser.parse_args()
    header = ["Errors", "Typical miss, %", "Intervals that hold the truth, %", "Width over the needed width", "Runs"]
    print_table(" / ".join(TRUTH), header, (row(case, arguments.repeats) for case in arguments.case))


if __name__ == "__main__":
    main()
