"""The twelve reference runs of SWAP 4.2, a full Richards model, and the same columns in Phreatic."""

import json
from datetime import date

import numpy as np
import pandas as pd
from builders import Builder, profile, run

from phreatic.soil import VanGenuchten


def errors(folder, step, column="pseudo-steady"):
    """Return a table with the two errors of `misfit` for each of the runs in a folder."""
    rows = {path.stem: errors_of(path, step, column) for path in sorted(folder.glob("*_h*.json"))}
    return pd.DataFrame.from_dict(rows, orient="index", columns=["water_table", "transpiration"])


def _material(layer):
    return VanGenuchten(
        theta_r=layer["theta_r"],
        theta_s=layer["theta_s"],
        alpha=100 * layer["alpha_per_cm"],
        n=layer["n"],
        ks=layer["ksat_cm_per_d"] / 100,
        l=layer["lambda"],
    )


def read(path):
    """Return the inputs of a SWAP run and its daily results."""
    return json.loads(path.read_text()), pd.read_csv(path.with_suffix(".csv"), index_col="date", parse_dates=True)


def region_of(setup, swap, step, column):
    """Return a region of one cell with the soil, weather, drain and aquifer of a SWAP run."""
    build = Builder(days=len(swap), step=step, start=date(2014, 1, 1))
    level = -setup["bottom"]["aquifer_head_depth_cm"] / 100
    return build.region(
        head=level,
        soil=profile(*map(_material, setup["soil"]["layers"])),
        column=column,
        rain=swap.rain_mm,
        demand=swap.tpot_mm,
        leakage=build.exchange(level, setup["bottom"]["resistance_d"]),
        drainage=(build.exchange(-setup["drain"]["depth_cm"] / 100, setup["drain"]["resistance_d"]),),
        observations=(build.point(),),
    )


def outcome(results):
    """Return the depth of the water table by date, and the relative transpiration of 2018."""
    depth = results["baseline/hydrographs"]["depth"].isel(point=0).to_series()
    return depth, results["baseline"]["relative_evapotranspiration"].sel(year=2018).item()


def misfit(swap, depth, relative):
    """Return the RMSE of the water table over 2015-2019 in cm, and the relative transpiration of 2018 minus SWAP's."""
    depth = depth["2015":]
    summer = swap["2018-04":"2018-09"]
    rmse = np.sqrt(np.mean((depth - swap.wt_depth_m[depth.index]) ** 2))
    return 100 * rmse, relative - 100 * summer.tact_mm.sum() / summer.tpot_mm.sum()


def errors_of(path, step, column):
    """Repeat one SWAP run with a column model and a step in days, and return its `misfit`."""
    setup, swap = read(path)
    return misfit(swap, *outcome(run(region_of(setup, swap, step, column))))
