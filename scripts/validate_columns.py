"""Compare the column models with SWAP, and the default one with Richards' equation on all built-in soils.

Prints the tables of docs/validation/aquifer-and-columns.md and draws their figures. It takes about six minutes.
"""

import argparse
import sys
from dataclasses import replace
from datetime import date
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from PIL import Image

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import swap_columns  # noqa: E402
from builders import LAWN, Builder, profile, run  # noqa: E402

from phreatic.model.region import ClassMap, Initial  # noqa: E402
from phreatic.soil import BUILT_IN_MATERIALS, Layer, Profile  # noqa: E402

COLOURS = {"richards": "#0072b2", "pseudo-steady": "#d55e00", "de-laat": "#009e73"}
SHOWN = {"B02_O02_h150": "Sand", "B08_O10_h150": "Sandy clay"}
SOILS = [*BUILT_IN_MATERIALS, *(f"B{number:02}/O{number:02}" for number in range(1, 19))]
AQUIFER_DEPTHS = (1.0, 1.5, 2.5)  # m, as in the runs of SWAP
DEEP_SOILS = ("B01/O01", "B02/O02", "B01/O05", "loamy_sand/sand", "B08/O10", "B13/O14", "B11/O13")
DEEP_TABLES = (2, 3, 4, 6, 10, 20)  # m
LAYERED = (  # materials, with the depths between them in m
    *("B03 0.2 O03 0.7 O01", "B02 0.3 O02 0.8 O01", "B02 1 O02 1.5 O01", "B08 0.25 O10 0.6 O05", "B16 0.4 O02"),
    *("B01 0.3 O01 0.6 O13 0.9 O01", "B13 0.3 O14 0.9 O02", "B01 0.35 O14", "B11 0.3 O12 0.7 O16"),
    *("B04 0.15 O05 0.45 O04", "B09 0.5 O01 1 O09", "B03 0.3 O06"),
)
ROOT_DEPTHS = (0.2, 0.5, 1.0)  # m
LIMITS = {"water_table": 8, "transpiration": 3, "ten_day_transpiration": 5}  # cm, and points
TITLES = {
    "water_table": "Water table, RMSE in cm",
    "transpiration": "Relative transpiration, error in points",
    "ten_day_transpiration": "The same with ten-day steps",
}


def against_swap(folder: Path, figures: Path) -> None:
    rows, courses = {}, {}
    for path in sorted(folder.glob("*_h*.json")):
        setup, swap = swap_columns.read(path)
        courses[path.stem, "SWAP"], label = swap.wt_depth_m, path.stem.replace("_h", ", ").replace("_", "/")
        for model in COLOURS:
            daily, ten_day = (swap_columns.outcome(run(swap_columns.region_of(setup, swap, s, model))) for s in (1, 10))
            courses[path.stem, model] = daily[0]
            errors = *swap_columns.misfit(swap, *daily), swap_columns.misfit(swap, *ten_day)[1]
            rows.setdefault(label, {}).update({(name, model): e for name, e in zip(LIMITS, errors, strict=True)})
    table = pd.DataFrame(rows).T[list(LIMITS)]
    _draw_swap(table, courses, figures / "columns_swap.png")
    table = pd.concat([table, table.abs().agg(["median", "max"]).rename({"median": "Median", "max": "Worst"})])
    _print(table.set_axis([f"{name}: {model}" for name, model in table.columns], axis=1))


def on_all_soils(weather: pd.DataFrame, soils: dict, model: str, step: int) -> tuple[pd.DataFrame, np.ndarray]:
    """The setting of SWAP's runs, in cells that exchange no water: the depths from 2015, and transpiration in 2018."""
    build = Builder((len(soils), len(AQUIFER_DEPTHS)), days=len(weather), step=step, start=date(2014, 1, 1))
    level, rows = -np.array(AQUIFER_DEPTHS), np.indices(build.grid.shape)[0]
    profiles, crops = zip(*soils.values(), strict=True)
    region = build.region(
        head=level,
        soil=ClassMap(rows, profiles),
        land_use=ClassMap(rows, crops),
        column=model,
        rain=weather.rain_mm,
        demand=weather.etref_mm,
        transmissivity=1e-6,
        leakage=build.exchange(level, 200),
        drainage=(build.exchange(-0.8, 100),),
    )
    results = run(region, steps=True)
    depth = results["baseline/steps"]["depth"].sel(time=slice("2015", None))
    relative = results["baseline"]["relative_evapotranspiration"].sel(year=2018).values.ravel()
    return pd.DataFrame(depth.values.reshape(len(depth), -1), depth.time.values), relative


def errors_on_all_soils(weather: pd.DataFrame, soils: dict) -> pd.DataFrame:
    """Of the default column, by soil and depth of the aquifer's head."""
    reference = on_all_soils(weather, soils, "richards", 1)
    (depth, daily), (_, ten_day) = (on_all_soils(weather, soils, "pseudo-steady", step) for step in (1, 10))
    errors = (
        100 * np.sqrt(((depth - reference[0]) ** 2).mean().to_numpy()),
        daily - reference[1],
        ten_day - reference[1],
    )
    return pd.DataFrame(dict(zip(LIMITS, errors, strict=True)), pd.MultiIndex.from_product([soils, AQUIFER_DEPTHS]))


def layered_soils() -> dict:
    def layers(words: list[str]) -> tuple[Layer, ...]:
        pairs = zip(words[::2], [*words[1::2], "inf"], strict=True)
        return tuple(Layer(BUILT_IN_MATERIALS[material], float(bottom)) for material, bottom in pairs)

    return {
        f"{name}, roots {roots:g}": (Profile(name, layers(name.split())), LAWN.changed("lawn", root_depth=roots))
        for name in LAYERED
        for roots in ROOT_DEPTHS
    }


def against_richards(folder: Path, soils: dict, figure: Path) -> None:
    weather = pd.read_csv(folder / "weather_debilt_2014_2019.csv")
    errors = errors_on_all_soils(weather, soils)
    _draw_soils(errors, list(soils), figure)
    summary = errors.abs().agg(["median", "max"])
    summary.loc["within the limit"] = (errors.abs() <= pd.Series(LIMITS)).sum()
    _print(summary)
    worst = errors.groupby(level=0, sort=False).agg(lambda values: max(values, key=abs))
    _print(worst[(worst.abs() > pd.Series(LIMITS)).any(axis=1)])


def at_depth(weather: pd.DataFrame, model: str) -> dict[str, np.ndarray]:
    """Daily depths and drawdowns from 2015, on (day, soil, depth). Every cell is pumped 2 mm/d in June to August."""
    build = Builder((len(DEEP_SOILS), len(DEEP_TABLES)), days=len(weather), step=1, start=date(2014, 1, 1))
    recharge, resistance = 0.0008, 500
    region = build.region(
        soil=ClassMap(np.indices(build.grid.shape)[0], tuple(profile(*name.split("/")) for name in DEEP_SOILS)),
        column=model,
        rain=weather.rain_mm,
        demand=weather.etref_mm,
        transmissivity=1e-6,
        leakage=build.exchange(-np.array(DEEP_TABLES) - recharge * resistance, resistance),
        initial=Initial(recharge=build.map(recharge)),
    )
    rate = 0.002 * build.grid.cell_area * pd.to_datetime(weather.date).dt.month.between(6, 8)
    wells = tuple(build.well(rate, x, y, f"{x}, {y}") for x in build.grid.x for y in build.grid.y)
    results = run(region, steps=True, pumped=replace(region, wells=wells))
    courses = {"Water table": results["baseline/steps"]["depth"], "Drawdown": results["pumped/steps"]["drawdown"]}
    return {name: course.sel(time=slice("2015", None)).values for name, course in courses.items()}


def deep_tables(folder: Path, figures: Path) -> None:
    weather = pd.read_csv(folder / "weather_debilt_2014_2019.csv")
    reference, fast = at_depth(weather, "richards"), {model: at_depth(weather, model) for model in list(COLOURS)[1:]}
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
    table = {}
    for axis, (name, true) in zip(axes, reference.items(), strict=True):
        for (model, courses), shift in zip(fast.items(), (0.97, 1.03), strict=True):
            errors = 100 * np.sqrt(((courses[name] - true) ** 2).mean(axis=0))
            table[f"{name}: {model}, median"], table[f"{name}: {model}, worst"] = np.median(errors, 0), errors.max(0)
            axis.plot(shift * np.array(DEEP_TABLES), errors.T, ".", color=COLOURS[model])
            axis.plot(shift * np.array(DEEP_TABLES), np.median(errors, 0), color=COLOURS[model], label=model)
        axis.set(xscale="log", xlabel="Depth of the water table, m", ylabel=f"{name}, RMSE in cm", ylim=(0, None))
        axis.set_xticks(DEEP_TABLES, map(str, DEEP_TABLES))
        axis.minorticks_off()
    axes[0].legend(frameon=False)
    table["Largest drawdown, median"] = 100 * np.median(reference["Drawdown"].max(axis=0), axis=0)
    _save(figure, figures / "columns_deep.png")
    _print(pd.DataFrame(table, DEEP_TABLES))


def _draw_swap(table: pd.DataFrame, courses: dict, path: Path) -> None:
    figure, axes = plt.subplot_mosaic(
        [*([name] * 3 for name in SHOWN), list(LIMITS)],
        figsize=(10, 8.5),
        height_ratios=[2, 2, 3],
        layout="constrained",
    )
    for name, soil in SHOWN.items():
        axis = axes[name]
        axis.plot(courses[name, "SWAP"]["2017-09":"2019-04"], color="0.75", linewidth=4, label="SWAP")
        for model, colour in reversed(COLOURS.items()):
            axis.plot(courses[name, model]["2017-09":"2019-04"], color=colour, linewidth=1, label=model)
        axis.set(ylabel="Depth of the table, m", title=f"{soil}: {name[:7].replace('_', '/')}, aquifer at 150 cm")
        axis.invert_yaxis()
    axes[next(iter(SHOWN))].legend(ncols=4, frameon=False)
    for name in LIMITS:
        for (model, colour), marker in zip(COLOURS.items(), "osD", strict=True):
            axes[name].plot(table[name, model], table.index, marker, color=colour, markersize=4)
        _finish(axes[name], name)
    _save(figure, path)


def _draw_soils(errors: pd.DataFrame, names: list[str], path: Path) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(10, 1 + 0.15 * len(names)), layout="constrained")
    for axis, name in zip(axes, LIMITS, strict=True):
        for depth, marker, colour in zip(AQUIFER_DEPTHS, "osD", ("#56b4e9", "#e69f00", "k"), strict=True):
            axis.plot(errors[name][:, depth], names, marker, color=colour, markersize=3.5, label=f"{depth:g} m")
        axis.margins(y=0.01)
        _finish(axis, name)
    figure.legend(
        *axes[0].get_legend_handles_labels(), title="Depth of the aquifer's head", ncols=3, loc="outside upper center"
    )
    _save(figure, path)


def _finish(axis: plt.Axes, name: str) -> None:
    """The band is what the default column should keep within."""
    axis.axvspan(0 if name == "water_table" else -LIMITS[name], LIMITS[name], color="0.92", zorder=0)
    axis.set_xlabel(TITLES[name])
    axis.invert_yaxis()
    axis.grid(axis="y", color="0.85", linewidth=0.5)
    axis.tick_params(labelleft=name == "water_table", labelsize=8)


def _save(figure: plt.Figure, path: Path) -> None:
    figure.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)


def _print(table: pd.DataFrame) -> None:
    print(f"\n| | {' | '.join(table.columns)} |\n|---|{'---|' * len(table.columns)}")
    for name, row in table.iterrows():
        print(f"| {name} | " + " | ".join(f"{round(value, 1) + 0:.1f}" for value in row) + " |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("columns", type=Path, help="the folder of SWAP's reference runs and their weather")
    parser.add_argument("--figures", type=Path, default=ROOT / "docs/figures")
    options = parser.parse_args()
    if not any(options.columns.glob("*_h*.json")):
        parser.error(f"{options.columns} holds no reference runs")
    against_swap(options.columns, options.figures)
    uniform = {name: (profile(*name.split("/")), LAWN) for name in SOILS}
    against_richards(options.columns, uniform, options.figures / "columns_soils.png")
    against_richards(options.columns, layered_soils(), options.figures / "columns_layered.png")
    deep_tables(options.columns, options.figures)


if __name__ == "__main__":
    main()
