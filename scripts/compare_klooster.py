"""Renew the tables of docs/validation/klooster.md: python scripts/compare_klooster.py

Runs the example, and a few variants that show where it parts from the thesis.
Each table replaces what stands between the page's comments <!-- name --> and <!-- end -->.
"""

import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import xarray as xr

from phreatic.cli.example import copy_example

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/validation/klooster.md"
INPUTS = ROOT / "gis_inputs" / "klooster"
YEARS = range(1971, 1977)
WELL = (221500, 450500)  # m
SOURCES = ["Across the edge", "Surface water", "Evapotranspiration", "Storage gain"]
DISTANCES = (70, 250, 500, 1000, 1500, 2000, 2500)  # m from the well; the nearest nodes lie at 70 m
INTERIOR = 1750  # m to each side of the well: the thesis's 7 x 7 inner nodes, 500 m apart
EQUIVALENT_RADIUS = 0.5394 * 5900  # m; Thiem's radius for a well amid a held square of this side

# de Laat (1980), Tables 5 and 6, in cm. The summer's groundwater discharge with extraction in 1973 is
# illegible in the scan, and follows from that column's total.
THESIS = {
    ("extraction", "year"): {
        "Precipitation": [50.8, 73.6, 67.5, 91.5, 60.9, 33.1],
        "Evapotranspiration": [45.5, 46.8, 39.2, 46.7, 47.1, 32.2],
        "Surface water": [1.4, 4.2, 8.1, 10.1, 3.3, 0.1],
        "Across the edge": [7.8, 11.2, 14.1, 20.6, 14.1, 7.6],
        "Extraction": [4.7, 5.1, 6.3, 5.5, 5.9, 4.8],
    },
    ("baseline", "year"): {
        "Precipitation": [50.8, 73.6, 67.5, 91.5, 60.9, 33.1],
        "Evapotranspiration": [46.0, 46.8, 39.9, 47.1, 48.3, 32.7],
        "Surface water": [1.9, 5.8, 10.0, 11.9, 4.4, 0.3],
        "Across the edge": [11.0, 14.8, 17.7, 23.5, 17.9, 11.4],
        "Extraction": [0, 0, 0, 0, 0, 0],
    },
    ("extraction", "season"): {
        "Precipitation": [27.7, 50.1, 25.5, 36.7, 28.1, 16.5],
        "Evapotranspiration": [39.4, 42.5, 33.2, 42.2, 40.7, 29.7],
        "Surface water": [1.4, 0.7, 3.2, 0.2, 2.5, 0.1],
        "Across the edge": [4.3, 2.5, 5.9, 3.8, 7.6, 5.5],
        "Extraction": [2.2, 2.4, 2.9, 2.9, 2.8, 3.3],
    },
    ("baseline", "season"): {
        "Precipitation": [27.7, 50.1, 25.5, 36.7, 28.1, 16.5],
        "Evapotranspiration": [39.9, 42.5, 33.8, 42.6, 41.9, 30.2],
        "Surface water": [1.8, 1.3, 3.9, 0.5, 3.1, 0.3],
        "Across the edge": [5.5, 4.3, 7.5, 5.8, 9.1, 7.9],
        "Extraction": [0, 0, 0, 0, 0, 0],
    },
}


def thesis_balance(scenario, period):
    terms = pd.DataFrame(THESIS[scenario, period], YEARS)
    outflow = terms.drop(columns="Precipitation").sum(axis=1)
    return terms.assign(**{"Storage gain": terms.Precipitation - outflow})


def model_balance(folder, scenario, period):
    rows = pd.read_csv(folder / scenario / "water_balance.csv", index_col="year")
    rows = rows[rows.period == period]
    terms = {
        "Precipitation": rows.precipitation_mm,
        "Evapotranspiration": rows.evapotranspiration_mm,
        "Surface water": rows.drainage_mm + rows.streams_mm + rows.runoff_mm,
        "Across the edge": rows.boundary_mm,
        "Extraction": rows.extraction_mm,
        "Storage gain": rows.storage_change_mm,
    }
    return pd.DataFrame(terms) / 10


def markdown(corner, columns, rows):
    lines = [[corner, *columns], ["---", *["--:"] * len(columns)]]
    lines += [[name, *cells] for name, cells in rows.items()]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def formatted(values, digits=1):
    return [f"{float(value):z.{digits}f}" for value in values]


def balance_table(folder, scenario, period):
    model, thesis = model_balance(folder, scenario, period), thesis_balance(scenario, period)
    model.loc["Total"], thesis.loc["Total"] = model.sum(), thesis.sum()
    terms = [term for term in model if thesis[term].any()]
    rows = {term: map("{:z.1f} ({:z.1f})".format, model[term], thesis[term]) for term in terms}
    return markdown("cm", model.index, rows)


def totals(balance):
    """Sums over the years with extraction, and the share of the pumped water by which each term falls."""
    pumped, baseline = balance("extraction", "year").sum(), balance("baseline", "year").sum()
    share = 100 * (baseline - pumped) / pumped.Extraction
    winter = pumped.Evapotranspiration - balance("extraction", "season").Evapotranspiration.sum()
    return formatted([winter, *pumped[SOURCES[:2]]], 0), formatted(share[SOURCES], 0)


def variant_tables(folders):
    rows = {"Thesis": totals(thesis_balance)}
    rows |= {name: totals(partial(model_balance, folder)) for name, folder in folders.items()}
    sums = {name: row[0] for name, row in rows.items()}
    shares = {name: row[1] for name, row in rows.items()}
    return {
        "variants": markdown("cm in all, with extraction", ["Winter evapotranspiration", *SOURCES[:2]], sums),
        "capture": markdown("% of the extraction", SOURCES, shares),
    }


def read_map(path):
    with rasterio.open(path) as raster:
        return raster.read(1)


def read_results(folder, scenario):
    return xr.load_dataset(folder / scenario / "results.nc").sortby("y", ascending=False)


def drawdown_table(folder):
    """Means over rings one cell wide, beside the steady cone that the mean rate makes in a bare aquifer."""
    results = read_results(folder, "extraction")
    distance = np.hypot(results.y - WELL[1], results.x - WELL[0]).values
    extraction = pd.read_csv(folder / "extraction" / "water_balance.csv").query("period == 'year'")
    rate = extraction.extraction_mm.sum() / 1000 * 6000**2 / extraction.days.sum()
    transmissivity = read_map(INPUTS / "transmissivity.tif")[distance < INTERIOR].mean()
    maps = {
        "31 August 1973": read_map(folder / "extraction" / "maps" / "drawdown_1973-08-31.tif"),
        "Mean of 1971-1976": read_map(folder / "extraction" / "maps" / "drawdown_mean.tif"),
        "Thiem, for the mean rate": rate / (2 * np.pi * transmissivity) * np.log(EQUIVALENT_RADIUS / distance),
    }
    rings = [abs(distance - radius) <= 50 for radius in DISTANCES]
    rows = {name: formatted((100 * cone[ring].mean() for ring in rings), 0) for name, cone in maps.items()}
    return markdown("Drawdown in cm, at", [f"{radius} m" for radius in DISTANCES], rows)


def summer_table(folder):
    baseline, pumped = read_results(folder, "baseline"), read_results(folder, "extraction")
    interior = (abs(pumped.x - WELL[0]) <= INTERIOR) & (abs(pumped.y - WELL[1]) <= INTERIOR)
    loss, cells = pumped.relative_evapotranspiration_loss, ("x", "y")
    rows = {
        "Relative evapotranspiration without extraction, %": baseline.relative_evapotranspiration.mean(cells),
        "Its mean loss by extraction, points": loss.mean(cells),
        "Its largest loss, points": loss.max(cells),
        "Potential evapotranspiration of the year, cm": pumped.potential_evapotranspiration.mean(cells) / 10,
        "Mean depth of the water table in the interior, m": pumped.depth.where(interior).mean(cells),
    }
    return markdown("", YEARS, {name: formatted(values) for name, values in rows.items()})


def scenario_table(folder):
    rows = {}
    for scenario in ("extraction", "measures"):
        largest = read_map(folder / scenario / "maps" / "drawdown_max.tif")
        change = model_balance(folder, "baseline", "year") - model_balance(folder, scenario, "year")
        rows[f"`{scenario}`"] = [
            f"{largest.max():.2f}",
            f"{(largest > 0.05).sum() / 100:.1f}",  # a cell is one hectare
            f"{10 * change.Evapotranspiration.sum():.0f}",
        ]
    columns = ["Largest drawdown, m", "Area past 5 cm, km2", "Evapotranspiration lost in all, mm"]
    return markdown("Scenario", columns, rows)


def dampen_winters(region):
    path = region.parent.parent / "gis_inputs" / "klooster" / "weather.csv"
    weather = pd.read_csv(path)
    weather.loc[~weather.date.str[5:].between("04-01", "09-17"), "relative_humidity"] = 100
    weather.to_csv(path, index=False)


def raise_streams(region):
    before, after = region.read_text().split("[[streams]]")
    region.write_text(before + "[[streams]]" + re.sub(r"depth = \S+", "depth = 0.5", after, count=1))


def lower_edge(region):
    path = region.parent.parent / "gis_inputs" / "klooster" / "edge_depth.csv"
    (pd.read_csv(path, index_col="date") + 0.25).to_csv(path)


VARIANTS = {
    "The example": [],
    "Saturated air in winter": [dampen_winters],
    "Streams 0.5 m higher": [raise_streams],
    "Edge 0.25 m lower": [lower_edge],
    "Saturated air and higher streams": [dampen_winters, raise_streams],
    "All three": [dampen_winters, raise_streams, lower_edge],
}


def run_variant(folder, changes):
    region = copy_example(folder)
    for change in changes:
        change(region)
    only = ["--scenario", "extraction"] if changes else []
    subprocess.run([sys.executable, "-m", "phreatic", "run", region, "--out", folder / "out", *only], check=True)
    return folder / "out"


def make_tables(scratch):
    folders = {name: run_variant(scratch / name, changes) for name, changes in VARIANTS.items()}
    example = folders["The example"]
    return {
        **{f"{scenario} {period}": balance_table(example, scenario, period) for scenario, period in THESIS},
        **variant_tables(folders),
        "drawdown": drawdown_table(example),
        "summers": summer_table(example),
        "scenarios": scenario_table(example),
    }


def main():
    with tempfile.TemporaryDirectory() as scratch:
        tables = make_tables(Path(scratch))
    page = re.sub(
        r"<!-- ([a-z ]+) -->\n.*?<!-- end -->",
        lambda block: f"<!-- {block[1]} -->\n{tables[block[1]]}\n<!-- end -->",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    PAGE.write_text(page, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
