"""A small region whose observed heads come from known parameters, for the calibration's tests and its benchmark."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from builders import seasons
from scipy.spatial.distance import cdist

import phreatic

START = np.datetime64("2020-04-01")
WELLS = {"A": (450, 650), "B": (250, 850), "C": (850, 450), "D": (650, 250), "E": (150, 350), "F": (750, 750)}
TRUTH = {"aquifer.transmissivity": 3.0, "drainage.ditches.resistance": 1 / 3, "drainage.ditches.depth": 0.3}
REGION = """\
grid = {{ crs = "EPSG:28992", bounds = [0, 0, 1100, 1100], cell_size = 100 }}
period = {{ start = 2020-04-01, end = {end} }}
surface = {{ elevation = 10, soil = "B02/O02" }}
aquifer = {{ transmissivity = 100 }}
boundary = {{ depth = 1.2 }}
initial = {{ depth = 1.2 }}
drainage = [{{ name = "ditches", depth = 0.9, resistance = 450 }}]
wells = [{{ name = "pump", x = 550, y = 550, rate = 400 }}]
observations = [{{ file = "heads.csv" }}]
weather = {{ file = "weather.csv" }}  # made up

[parameters]
"aquifer.transmissivity" = {{ factor = [0.2, 5] }}
"drainage.ditches.resistance" = {{ factor = [0.1, 10] }}
"drainage.ditches.depth" = {{ shift = [-0.5, 0.5] }}
"""


@dataclass(frozen=True)
class Errors:
    """Standard deviations in m. Slow errors are correlated by exp(-days / memory) and exp(-distance / reach)."""

    white: float = 0.0
    slow: float = 0.0
    memory: float = 1.0
    reach: float = 1.0
    offsets: float = 0.0
    outliers: float = 0.0  # the share of readings that are a metre too high

    def draw(self, heads: pd.DataFrame, seed: int) -> np.ndarray:
        random = np.random.default_rng(seed)
        wells, places = pd.MultiIndex.from_frame(heads[["x", "y"]]).factorize()
        times, days = pd.factorize((heads["date"] - START).dt.days)
        in_space = np.linalg.cholesky(np.exp(-cdist(list(places), list(places)) / self.reach))
        in_time = np.linalg.cholesky(np.exp(-abs(np.subtract.outer(days.to_numpy(), days.to_numpy())) / self.memory))
        slow = (in_space @ random.standard_normal((len(places), len(days))) @ in_time.T)[wells, times]
        errors = self.slow * slow + random.normal(0, self.offsets, len(places))[wells]
        return errors + random.normal(0, self.white, len(heads)) + (random.random(len(heads)) < self.outliers)


@dataclass(frozen=True)
class Site:
    file: Path
    heads: pd.DataFrame  # the true ones

    def observe(self, errors: Errors, seed: int = 0) -> "Site":
        self.write(self.heads.assign(head=self.heads["head"] + errors.draw(self.heads, seed)))
        return self

    def write(self, heads: pd.DataFrame) -> None:
        heads.to_csv(self.file.with_name("heads.csv"), index=False)


def make_site(folder: Path, days: int = 730, every: int = 14, wells: str = "ABCDEF") -> Site:
    """The true heads come from a plain run of a file in which the true values are written out."""
    dates, (rain, demand) = START + np.arange(days), seasons(days)
    weather = {"date": dates, "precipitation": rain, "reference_evapotranspiration": demand}
    pd.DataFrame(weather).round({"precipitation": 2}).to_csv(folder / "weather.csv", index=False)
    text = REGION.format(end=dates[-1])
    places = pd.DataFrame([(name, *WELLS[name]) for name in wells], columns=["name", "x", "y"])
    places.to_csv(folder / "heads.csv", index=False)
    true = text.replace("transmissivity = 100", "transmissivity = 300").partition("[parameters]")[0]
    (folder / "region.toml").write_text(true.replace("0.9, resistance = 450", "1.2, resistance = 150"))
    lines = phreatic.run(phreatic.load(folder / "region.toml"))["baseline/hydrographs"]["head"]
    read = lines.interp(time=dates[every + 10 :: every].astype(lines["time"].dtype)).to_dataframe().reset_index()
    read = read.rename(columns={"point": "name", "time": "date"})[["name", "date", "head"]]
    (folder / "region.toml").write_text(text)
    return Site(folder / "region.toml", places.merge(read))
