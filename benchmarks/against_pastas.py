"""Fit Phreatic and Pastas to the first two thirds of some wells' records, and test both on the rest.

Phreatic follows the recipe in docs/guides/one-well.md, through `phreatic calibrate`.
Pastas gets the weather and the readings that Phreatic has read. The results stand in docs/validation/real-data.md.
"""

import argparse
import csv
import io
import re
import subprocess
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
import pastas
import tomlkit
from measure import print_table
from PIL import Image

from phreatic import inputs

ROOT = Path(__file__).parents[1]
RECIPE_PAGE = ROOT / "docs/guides/one-well.md"
FITTED_SHARE = 2 / 3  # of the time from the first reading to the last
WARM_UP = pd.DateOffset(years=3)
DEEP = 3.0  # m; below it, the recipe's two levels follow the water table down
THINNED_TO = "10D"  # for Pastas, or a logger's few years would outweigh all others

LETTELE, DE_BILT = "nl-weather/neerslaggeg_LETTELE_681.txt", "nl-weather/KNMI_Bilt.txt"
WELLS = (  # heads, rain and Makkink's evaporation
    ("nl-wells/B27H0042_001_full.csv", LETTELE, DE_BILT),
    ("nl-wells/B28H1804001_1.csv", "nl-wells/RD Weerselo.csv", "nl-weather/etmgeg_260.txt"),
    ("nl-wells/B33F0080001_1.csv", LETTELE, DE_BILT),
    ("nl-wells/B41A0171_001_full.csv", LETTELE, DE_BILT),
)
RECHARGE_MODELS = {
    "linear": (pastas.rch.Linear,),
    "nonlinear": (pastas.rch.FlexModel, lambda: pastas.rch.FlexModel(gw_uptake=True)),
}
HEADER = ("Well", "Test readings", "Phreatic, fitted part", "Phreatic", "Pastas, linear", "Pastas, nonlinear")


class Well(NamedTuple):
    name: str
    x: float
    y: float
    land: float
    heads: pd.Series


class Result(NamedTuple):
    well: Well
    heads: pd.DataFrame  # by date: observed, is_test, phreatic, linear and nonlinear
    hindsight: float  # the best test efficiency among all of Pastas's set-ups


def read_well(path: Path) -> Well:
    """A DINOloket export: a block that describes the well, then one of readings, with levels in cm."""
    with path.open(encoding="latin-1", newline="") as file:
        rows = [row for row in csv.reader(file) if row and row[0]]
    first, second = (number for number, row in enumerate(rows) if row[0] == "Locatie")
    name, _, _, x, y, land = rows[first + 1][:6]
    heads = pd.Series({row[2]: float(row[5]) / 100 for row in rows[second + 1 :] if row[5]})
    heads.index = pd.to_datetime(heads.index, format="%d-%m-%Y")
    return Well(name, float(x), float(y), float(land) / 100, heads)


def region_text(well: Well, heads: Path, rain: Path, evaporation: Path) -> str:
    """The recipe with this well's place, levels, files and dates. No level comes from the test part."""
    recipe = re.findall(r"```toml\n(.*?)```", RECIPE_PAGE.read_text(encoding="utf-8"), re.DOTALL)[0]
    region = tomlkit.parse(recipe)
    first, last = well.heads.index[[0, -1]]
    split = (first + (last - first) * FITTED_SHARE).normalize()
    fitted = well.heads[:split]
    land = max(well.land, fitted.max())
    region["name"] = well.name
    region["grid"]["bounds"] = [well.x - 50, well.y - 50, well.x + 50, well.y + 50]
    region["period"].update(start=(first - WARM_UP).date(), end=last.date())
    region["calibrate"]["validation"] = [(split + pd.Timedelta(days=1)).date(), last.date()]
    region["surface"]["elevation"] = land
    for outlet in region["aquifer"]["leakage"], region["drainage"][0]:
        outlet["depth"] += round(max(land - fitted.median() - DEEP, 0), 1)
    region["observations"][0]["file"] = str(heads)
    for variable, path in ("precipitation", rain), ("reference_evapotranspiration", evaporation):
        region["weather"][variable] = {"file": str(path)} | ({"unit": "m/d"} if path.suffix == ".csv" else {})
    return tomlkit.dumps(region)


def calibrate(region: Path, text: str) -> pd.DataFrame:
    """Results of the very same region file are used again."""
    folder = region.with_suffix("")
    table = folder / "calibration_heads.csv"
    if not (table.exists() and region.exists() and region.read_text(encoding="utf-8") == text):
        table.unlink(missing_ok=True)
        region.write_text(text, encoding="utf-8")
        command = [sys.executable, "-m", "phreatic", "calibrate", region, "--out", folder]
        if subprocess.run(command, stdout=sys.stderr).returncode:
            raise SystemExit(f"{region} could not be calibrated.")
    heads = pd.read_csv(table, index_col="date", parse_dates=True)
    columns = {"observed": heads.observed, "is_test": heads.period == "validation", "phreatic": heads.simulated}
    return pd.DataFrame(columns)


def pastas_heads(kind: str, heads: pd.DataFrame, region: Path) -> Iterator[pd.Series]:
    """For each set-up of one kind of recharge: two response functions, without and with a noise model."""
    (weather,) = inputs.load(region).baseline.weather.classes
    rain = pd.Series(1000 * weather.precipitation, weather.dates, name="rain")
    evaporation = pd.Series(1000 * weather.reference_evapotranspiration, weather.dates, name="evaporation")
    fitted = heads.observed[~heads.is_test].groupby(pd.Grouper(freq=THINNED_TO)).head(1)
    for recharge, response in product(RECHARGE_MODELS[kind], (pastas.Gamma, pastas.Exponential)):
        model = pastas.Model(fitted)
        pastas.RechargeModel(model, rain, evaporation, response(), recharge=recharge())
        model.solve(report=False)
        yield model.simulate(tmax=heads.index[-1])[heads.index]
        pastas.ArNoiseModel(model)
        model.solve(report=False, initial=False)
        yield model.simulate(tmax=heads.index[-1])[heads.index]


def efficiency(heads: pd.DataFrame, simulated: pd.Series, is_test: bool = True) -> float:
    """Nash and Sutcliffe's, with the bias left in."""
    observed = heads.observed[heads.is_test == is_test]
    return 1 - ((simulated[observed.index] - observed) ** 2).mean() / observed.var(ddof=0)


def compare(files: list[Path], folder: Path) -> Result:
    well = read_well(files[0])
    region = folder / f"{well.name}.toml"
    heads, tests = calibrate(region, region_text(well, *(file.absolute() for file in files))), []
    for kind in RECHARGE_MODELS:
        runs = list(pastas_heads(kind, heads, region))
        heads[kind] = max(runs, key=lambda run: efficiency(heads, run, is_test=False))
        tests += [efficiency(heads, run) for run in runs]
    return Result(well, heads, max(tests))


def scores(result: Result) -> list[float]:
    heads = result.heads
    own, linear, nonlinear = (efficiency(heads, heads[name]) for name in ("phreatic", *RECHARGE_MODELS))
    fitted = efficiency(heads, heads.phreatic, is_test=False)
    return [fitted, own, linear, nonlinear, max(linear, nonlinear), result.hindsight]


def print_scores(results: list[Result]) -> None:
    table = pd.DataFrame(map(scores, results))
    labels = [*((result.well.name, int(result.heads.is_test.sum())) for result in results), ("Median", None)]
    rows = zip(labels, [*table.to_numpy(), table.median()], strict=True)
    header = (*HEADER, "The better", "Best of 12 in hindsight")
    print_table("Efficiency", header, ((*label, *(f"{score:.2f}" for score in row)) for label, row in rows))


def draw(results: list[Result], path: Path) -> None:
    """The test parts."""
    size = 9, 1.9 * len(results)
    figure, panels = plt.subplots(len(results), squeeze=False, figsize=size, layout="constrained")
    for (well, heads, _), (axes,) in zip(results, panels, strict=True):
        better = max(RECHARGE_MODELS, key=lambda kind: efficiency(heads, heads[kind]))
        levels = heads.loc[heads.is_test, ["observed", "phreatic", better]] - well.land
        axes.plot(levels.observed, "k.", markersize=2.5, label="Observed")
        axes.plot(levels[better], color="tab:orange", linewidth=0.8, label="Pastas")
        axes.plot(levels.phreatic, color="tab:blue", linewidth=1, label="Phreatic")
        axes.set_title(well.name, loc="left", fontsize="medium")
    figure.supylabel("Water table above the land, m", fontsize="medium")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(picture := io.BytesIO(), dpi=100)
    Image.open(picture).convert("RGB").quantize(64).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    chosen = parser.add_mutually_exclusive_group(required=True)
    chosen.add_argument("data", type=Path, nargs="?", help="the folder that holds nl-wells and nl-weather")
    chosen.add_argument(
        "--well",
        type=Path,
        nargs=3,
        action="append",
        metavar=("HEADS", "RAIN", "EVAPORATION"),
        help="another well: a DINOloket export, and files of KNMI or .csv tables in m/d. May be repeated",
    )
    parser.add_argument("--out", type=Path, default=ROOT / "reports/against_pastas")
    parser.add_argument("--figure", type=Path, help="a .png to draw the test parts in")
    options = parser.parse_args()
    wells = options.well or [[options.data / file for file in files] for files in WELLS]
    if missing := [file for files in wells for file in files if not file.is_file()]:
        parser.error(f"{missing[0]} does not exist")
    options.out.mkdir(parents=True, exist_ok=True)
    pastas.set_log_level("ERROR")
    results = [compare(files, options.out) for files in wells]
    print_scores(results)
    if options.figure:
        draw(results, options.figure)


if __name__ == "__main__":
    main()
