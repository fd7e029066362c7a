"""Compare the constant column's heads with MODFLOW 6's, on a varied aquifer with drains, streams and wells.

Both inputs are made from the arrays below, so MODFLOW's owes nothing to Phreatic's readers.
"""

import argparse
import shutil
from datetime import timedelta
from pathlib import Path

import geopandas
import modflow
import numpy as np
import shapely
from flopy import mf6
from measure import print_table
from province import SOUTH, START, STEP, WEST, last_day, province, write_rasters
from scipy.ndimage import gaussian_filter

from phreatic import inputs
from phreatic.model.calendar import Period, steps_of
from phreatic.runs.scenarios import run_scenarios

SIDE, CELL_SIZE = 101, 100.0  # nodes, m
SIZE = SIDE * CELL_SIZE
PERIOD = Period(START, last_day(1), STEP)
DRAIN_DEPTH = 1.2  # m
STREAM_DEPTH, WATER_DEPTH, STREAM_WIDTH, BED_RESISTANCE = 1.4, 0.5, 3.0, 2.0  # m, m, m, d
WELLS = {(50, 50): 5000.0, (25, 70): 2000.0, (75, 30): -1000.0}  # row and column: m3/d
SOLVER = {"outer_dvclose": 1e-6, "inner_dvclose": 1e-7, "outer_maximum": 100, "inner_maximum": 300}


def maps() -> dict[str, np.ndarray]:
    """Transmissivity varies tenfold over a kilometre or so; the rest jumps from soil to soil, or parcel to parcel."""
    land = province(SIDE, CELL_SIZE)
    field = gaussian_filter(np.random.default_rng(6).normal(size=(SIDE, SIDE)), 500 / CELL_SIZE)
    return {
        "elevation": land.elevation.astype(float),
        "head": land.head.astype(float),
        "transmissivity": 1500 * np.exp(0.6 * field / field.std()),
        "specific_yield": np.linspace(0.08, 0.28, 6)[land.soil],
        "resistance": np.geomspace(1000, 100, 6)[land.crop],
    }


def streams() -> dict[str, shapely.LineString]:
    """Two meanders: a river that may lose water, and a brook that only drains."""
    along = np.linspace(0.02, 0.98, 200) * SIZE
    across = 400 * np.sin(along / 600)
    return {
        "river": shapely.LineString(np.c_[WEST + along, SOUTH + 0.42 * SIZE + across]),
        "brook": shapely.LineString(np.c_[WEST + 0.8 * SIZE + across, SOUTH + along]),
    }


def weather() -> tuple[np.ndarray, np.ndarray]:
    """Showers, and a demand that peaks in summer, in mm/d."""
    random, days = np.random.default_rng(7), np.arange(PERIOD.days)
    rain = random.exponential(4.5, len(days)) * (random.random(len(days)) < 0.5)
    return rain, 1.5 + 1.3 * np.sin(2 * np.pi * days / 365)


def write_region(folder: Path) -> Path:
    write_rasters(folder, CELL_SIZE, **maps())
    for name, line in streams().items():
        geopandas.GeoSeries([line], crs="EPSG:28992").to_file(folder / f"{name}.gpkg")
    days = [f"{START + timedelta(n)},{rain},{demand}" for n, (rain, demand) in enumerate(np.transpose(weather()))]
    (folder / "weather.csv").write_text("\n".join(["date,precipitation,reference_evapotranspiration", *days]))
    bed = f"depth = {STREAM_DEPTH}, water_depth = {WATER_DEPTH}, width = {STREAM_WIDTH}, resistance = {BED_RESISTANCE}"
    wells = ", ".join(
        f"{{ x = {WEST + (column + 0.5) * CELL_SIZE}, y = {SOUTH + SIZE - (row + 0.5) * CELL_SIZE}, rate = {rate} }}"
        for (row, column), rate in WELLS.items()
    )
    path = folder / "region.toml"
    path.write_text(f"""
grid = {{ crs = "EPSG:28992", cell_size = {CELL_SIZE} }}
period = {{ start = {START}, end = {PERIOD.end}, step = {STEP} }}
surface = {{ elevation = "elevation.tif", land_use = "lawn", column = "constant" }}
land_uses.lawn = {{ base = "grass", crop_factor = 1.0, cover = 1.0, interception = "0 mm" }}
aquifer = {{ transmissivity = "transmissivity.tif", specific_yield = "specific_yield.tif" }}
boundary = {{ level = "head.tif" }}
initial = {{ level = "head.tif" }}
drainage = [{{ depth = {DRAIN_DEPTH}, resistance = "resistance.tif" }}]
streams = [{{ file = "river.gpkg", infiltrates = true, {bed} }}, {{ file = "brook.gpkg", {bed} }}]
wells = [{wells}]
weather = {{ file = "weather.csv" }}
output = {{ steps = true }}
""")
    return path


def phreatic_heads(folder: Path) -> np.ndarray:
    """By step, row and column."""
    return run_scenarios(inputs.load(write_region(folder)))["baseline/steps"]["head"].values


def _stream_cells(line: shapely.LineString, elevation: np.ndarray) -> list[tuple]:
    """The cell, level and conductance of each piece."""
    rows, columns = np.indices((SIDE, SIDE))
    west, north = WEST + columns * CELL_SIZE, SOUTH + SIZE - rows * CELL_SIZE
    length = shapely.length(shapely.intersection(line, shapely.box(west, north - CELL_SIZE, west + CELL_SIZE, north)))
    level, conductance = elevation - STREAM_DEPTH, length * STREAM_WIDTH / BED_RESISTANCE
    return [((0, *cell), level[cell], conductance[cell]) for cell in map(tuple, np.argwhere(length))]


def modflow_heads(folder: Path) -> np.ndarray:
    """By step, row and column. The layer is 1 m thick, so its conductivity is the transmissivity."""
    given, steps, surplus = maps(), steps_of(PERIOD), np.subtract(*weather()) / 1000
    flow = modflow.flow_model(folder, [step.days for step in steps], SOLVER)
    mf6.ModflowGwfdis(flow, nrow=SIDE, ncol=SIDE, delr=CELL_SIZE, delc=CELL_SIZE, top=1, botm=0)
    mf6.ModflowGwfnpf(flow, icelltype=0, k=given["transmissivity"])
    mf6.ModflowGwfsto(flow, storagecoefficient=True, ss=given["specific_yield"], transient={0: True})
    mf6.ModflowGwfic(flow, strt=given["head"])
    mf6.ModflowGwfrcha(flow, recharge={number: surplus[step.daily].mean() for number, step in enumerate(steps)})
    cells = list(np.ndindex(SIDE, SIDE))
    edge = [((0, *cell), given["head"][cell]) for cell in cells if {0, SIDE - 1} & set(cell)]
    mf6.ModflowGwfchd(flow, stress_period_data=edge)
    level, conductance = given["elevation"] - DRAIN_DEPTH, CELL_SIZE**2 / given["resistance"]
    drains = [((0, *cell), level[cell], conductance[cell]) for cell in cells]
    river, brook = (_stream_cells(line, given["elevation"]) for line in streams().values())
    mf6.ModflowGwfdrn(flow, stress_period_data=drains + brook)
    mf6.ModflowGwfriv(flow, stress_period_data=[(*piece, piece[1] - WATER_DEPTH) for piece in river])
    mf6.ModflowGwfwel(flow, stress_period_data=[((0, *cell), -rate) for cell, rate in WELLS.items()])
    modflow.save_heads(flow, [True] * len(steps))
    modflow.run(flow)
    return modflow.saved_heads(folder)


def differences(folder: Path) -> np.ndarray:
    """Phreatic's heads minus MODFLOW's in m, by step, row and column. The held edge, which must agree, is left out."""
    return (phreatic_heads(folder / "phreatic") - modflow_heads(folder / "modflow"))[:, 1:-1, 1:-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--work", type=Path, default=Path("reports/benchmarks"), help="folder for the models")
    folder = parser.parse_args().work / "agreement"
    if not shutil.which("mf6"):
        parser.error("mf6 is not on PATH")
    centimetres = 100 * differences(folder)
    by_step = np.sqrt(np.mean(centimetres**2, axis=(1, 2)))
    largest = np.abs(centimetres).max(axis=0)
    at_wells = np.zeros(largest.shape, bool)
    at_wells[tuple(np.transpose(list(WELLS)) - 1)] = True
    print_table(
        "Phreatic's heads minus MODFLOW's in cm, over all steps and all cells that are not held.",
        ("RMSE", "RMSE of the worst step", "Mean", "Largest in a well's cell", "Largest elsewhere"),
        [
            (
                np.sqrt(np.mean(by_step**2)),
                by_step.max(),
                centimetres.mean(),
                largest[at_wells].max(),
                largest[~at_wells].max(),
            )
        ],
    )


if __name__ == "__main__":
    main()
