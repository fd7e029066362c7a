"""Write the synthetic observed heads of the Klooster example: python scripts/make_klooster_heads.py [FILE]

Nobody observed them. They are the example's own baseline at the values in TRUTH, plus seeded noise, so that a
calibration has a known answer. Like the thesis's, they are of 28 wells that are read twice a month.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import signal

from phreatic import inputs
from phreatic.analysis.fit import pair_heads
from phreatic.model.region import BASELINE, ObservationPoint
from phreatic.model.variation import with_values
from phreatic.runs.scenarios import run_scenarios

ROOT = Path(__file__).resolve().parent.parent
SEED = 1980  # of a RandomState, whose numbers are the same in every version of numpy
TRUTH = {
    "aquifer.transmissivity": 1.3,
    "drainage.ditches.resistance": 0.6,
    "drainage.ditches.depth": 0.15,
    "boundary.depth": -0.05,
    "grass_demand": 1.1,
}
ACROSS, DOWN, MARGIN = 7, 4, 400  # a well lies somewhere in each of so many blocks, this many metres from the edge
DAYS_OF_MONTH = (14, 28)  # as in the Dutch networks
READING_NOISE, SLOW_NOISE, SLOW_MEMORY = 0.015, 0.015, 0.7  # standard deviations in m; correlation of two readings


def make_wells(random, region):
    days = pd.date_range(region.period.start, region.period.end)
    dates = days[days.day.isin(DAYS_OF_MONTH)].to_numpy("datetime64[D]")
    corner, span = np.array([region.grid.x[0], region.grid.y[-1]]), np.ptp(region.grid.x) - 2 * MARGIN
    blocks = np.array([(across, down) for down in reversed(range(DOWN)) for across in range(ACROSS)])
    places = (corner + MARGIN + span * (blocks + random.uniform(0.1, 0.9, blocks.shape)) / (ACROSS, DOWN)).round(-1)
    return [ObservationPoint(f"S{n:02}", x, y, dates, np.zeros(len(dates))) for n, (x, y) in enumerate(places, 1)]


def make_noise(random, count):
    slow = signal.lfilter([np.sqrt(1 - SLOW_MEMORY**2)], [1, -SLOW_MEMORY], random.standard_normal(2 * count))
    return SLOW_NOISE * slow[count:] + READING_NOISE * random.standard_normal(count)


def main(file):
    random, project = np.random.RandomState(SEED), inputs.load(ROOT / "regions" / "klooster.toml")
    project = with_values(project, [TRUTH[parameter.name] for parameter in project.parameters])
    region = replace(project.baseline, observations=tuple(make_wells(random, project.baseline)))
    results = run_scenarios(replace(project, scenarios={BASELINE: region}))
    tables = [
        pd.DataFrame(
            {"name": well.point.name, "x": int(well.point.x), "y": int(well.point.y), "date": well.dates}
        ).assign(head=(well.simulated + make_noise(random, len(well.dates))).round(2))
        for well in pair_heads(region, results[BASELINE])
    ]
    pd.concat(tables).to_csv(file, index=False, lineterminator="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else ROOT / "gis_inputs" / "klooster" / "synthetic_heads.csv")
