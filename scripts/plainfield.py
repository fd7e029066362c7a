"""Calibrate Plainfield, for its section in docs/validation/real-data.md: python scripts/plainfield.py plainfield.toml

Derives two region files from the one given, and runs `phreatic calibrate` on each. One is as described. In the other,
the lakes in all_lakes.shp, beside the elevation model, can fill. Both go on into 2019, whose heads are held out.
"""

import argparse
import subprocess
import sys
import tomllib
from dataclasses import replace
from datetime import date
from pathlib import Path

import geopandas
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import rasterio
import tomlkit
from matplotlib.dates import ConciseDateFormatter
from PIL import Image
from rasterio.features import rasterize

from phreatic import inputs
from phreatic.analysis.fit import pair_heads
from phreatic.errors import PhreaticError
from phreatic.inputs.maps.rasters import transform_of
from phreatic.runs.scenarios import run_scenarios
from phreatic.studies.calibrate.study import summary

ROOT = Path(__file__).parents[1]
HELD_OUT = [date(2019, 1, 1), date(2019, 10, 31)]
PARAMETERS = {
    "aquifer.transmissivity": {"factor": [0.25, 4]},
    "boundary.level": {"shift": [-3, 3]},
    "weather.evapotranspiration_factor": {"factor": [0.6, 1.3]},
    "soils.theta_s": {"factor": [0.5, 1.2]},
    "soils.ks": {"factor": [0.1, 10]},
}
SHORE_YIELD = 0.25  # of the sand beside a lake
HOLLOW = 2.5  # m; land less high above the initial water table is a kettle hole, which may flood too
SAMPLES = 10  # along a cell's side, for its share of lake
SCORES = ["wells", "count", "bias", "rmse", "rmse_unbiased", "efficiency", "efficiency_unbiased"]
LINES = {"observed": ("Observed", "k"), "simulated_before": ("Before", "C1--"), "simulated": ("After", "C0")}
FIRST_DAY = "2018-08-07"  # of the figure; five wells begin months later, and are left out of it


def with_full_paths(value, folder):
    if isinstance(value, dict):
        return {key: with_full_paths(item, folder) for key, item in value.items()}
    if isinstance(value, list):
        return [with_full_paths(item, folder) for item in value]
    return str((folder / value).resolve()) if isinstance(value, str) and (folder / value).is_file() else value


def as_described(path, folder):
    """The table of pumping ends with 2018, so that year is repeated."""
    region = with_full_paths(tomllib.loads(path.read_text(encoding="utf-8-sig")), path.parent)
    rate = region["wells"][0]["rate"]
    pumping = pd.read_csv(rate["file"], index_col="date", parse_dates=True)
    pd.concat([pumping, pumping.loc["2018"].shift(12, "MS")]).to_csv(folder / "pumping.csv")
    rate["file"], region["period"]["end"] = "pumping.csv", HELD_OUT[-1]
    return region | {"calibrate": {"validation": HELD_OUT}, "parameters": PARAMETERS}


def lake_shares(region, grid):
    path = Path(region["surface"]["elevation"]).with_name("all_lakes.shp")
    shapes, (rows, columns) = geopandas.read_file(path).to_crs(grid.crs).geometry, grid.shape
    transform = transform_of(grid) * rasterio.Affine.scale(1 / SAMPLES)
    samples = rasterize(shapes, (rows * SAMPLES, columns * SAMPLES), transform=transform)
    return samples.reshape(rows, SAMPLES, columns, SAMPLES).mean(axis=(1, 3))


def write_map(values, grid, path):
    rows, columns = grid.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, grid.crs, transform_of(grid), "float32") as raster:
        raster.write(values.astype("float32"), 1)
    return path.name


def with_closed_lakes(region, baseline, shares, folder):
    """The constant column has no land to spill over, and with a specific yield of 1 it stores water as a lake does."""
    surface, grid = region["surface"], baseline.grid
    is_low = (shares > 0) | (baseline.surface.elevation - baseline.initial.head < HOLLOW)
    land_shore_lake = write_map(np.where(shares > 0.5, 2, is_low), grid, folder / "lakes.tif")
    classes = {
        "column": {"0": "pseudo-steady", "1": "constant", "2": "constant"},
        "land_use": {"0": surface["land_use"], "1": surface["land_use"], "2": "water"},
    }
    fields = {key: {"file": land_shore_lake, "classes": names} for key, names in classes.items()}
    storage = write_map(shares + (1 - shares) * SHORE_YIELD, grid, folder / "specific_yield.tif")
    return region | {"surface": surface | fields, "aquifer": region["aquifer"] | {"specific_yield": storage}}


def simulate(project, region):
    return run_scenarios(replace(project, scenarios={"baseline": region}))["baseline"]


def describe(path, lakes):
    """Print the wells' biases, and means over the years that are not held out."""
    project = inputs.load(path)
    results = simulate(project, project.baseline)
    biases = [well.errors.mean() for well in pair_heads(project.baseline, results) if len(well.dates)]
    means = results.dataset.sel(year=slice(HELD_OUT[0].year - 1)).mean("year")
    print(
        f"{path.name}: biases of {min(biases):.2f} to {max(biases):.2f} m; median depth {means.depth.median():.0f} m; "
        f"in mm a year, recharge {means.recharge.mean():.0f} and runoff {means.runoff.mean():.0f}, "
        f"of which {(means.runoff * lakes).mean():.0f} from cells that touch a lake\n"
    )


def without_assumed_pumping(path):
    """Print the held-out bias if all wells stop when their table ends."""
    project = inputs.load(path)
    region = project.baseline
    is_reported = np.arange(region.period.days) < (HELD_OUT[0] - region.period.start).days
    region = replace(region, wells=tuple(replace(well, rate=well.rate * is_reported) for well in region.wells))
    wells = [well for well in pair_heads(region, simulate(project, region)) if len(well.dates)]
    bias = np.mean([well.errors[well.dates >= np.datetime64(HELD_OUT[0])].mean() for well in wells])
    print(f"{path.name}: without pumping in {HELD_OUT[0].year}, the held-out bias is {bias:.2f} m")


def calibrate(region, folder):
    """Print the fit and the values, and return the heads."""
    path = folder.with_suffix(".toml")
    path.write_text(tomlkit.dumps(region), encoding="utf-8")
    if subprocess.run([sys.executable, "-m", "phreatic", "calibrate", path, "--out", folder]).returncode:
        raise SystemExit(f"{path} could not be calibrated.")
    print(summary(pd.read_csv(folder / "calibration_fit.csv"))[SCORES].round(2).to_string())
    print(pd.read_csv(folder / "parameters.csv")[["name", "value", "lower_95", "upper_95", "status"]].to_string())
    return pd.read_csv(folder / "calibration_heads.csv", parse_dates=["date"])


def draw(heads):
    """The mean of the wells that were read on every day."""
    figure, panels = plt.subplots(1, len(heads), figsize=(9, 3), sharey=True, layout="constrained")
    for panel, (name, table) in zip(panels, heads.items(), strict=True):
        table = table.pivot(index="date", columns="name", values=list(LINES)).loc[FIRST_DAY:].dropna(axis=1)
        for column, (label, style) in LINES.items():
            panel.plot(table[column].mean(axis=1), style, label=label)
        panel.axvspan(HELD_OUT[0], table.index[-1], color="0.93", label="Held out")
        panel.set_title(name.replace("_", " ").capitalize(), size="medium")
        panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator(), show_offset=False))
        panel.margins(x=0)
    panels[0].set_ylabel(f"Mean head of {table['observed'].shape[1]} wells, m")
    panels[0].legend(frameon=False, fontsize="small")
    figure.savefig(picture := ROOT / "docs/figures/plainfield.png", dpi=100)
    Image.open(picture).convert("RGB").quantize(128).save(picture, optimize=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("region", type=Path)
    parser.add_argument("--out", type=Path, default=ROOT / "reports/plainfield_calibration")
    options = parser.parse_args()
    baseline, out = inputs.load(options.region).baseline, options.out
    out.mkdir(parents=True, exist_ok=True)
    region = as_described(options.region, out)
    shares = lake_shares(region, baseline.grid)
    describe(options.region, shares > 0)
    heads = {}
    for name, own in {"as_described": region, "closed_lakes": with_closed_lakes(region, baseline, shares, out)}.items():
        heads[name] = calibrate(own, out / name)
        describe(out / name / f"{name}_calibrated.toml", shares > 0)
    without_assumed_pumping(out / "closed_lakes/closed_lakes_calibrated.toml")
    draw(heads)


if __name__ == "__main__":
    try:
        main()
    except PhreaticError as error:
        raise SystemExit(str(error)) from None
