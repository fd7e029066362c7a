"""Renew the tables of docs/validation/klooster.md: python scripts/compare_klooster.py

Runs the example, and a variant that shows why it differs from the thesis.
Each table replaces what stands between the page's comments <!-- name --> and <!-- end -->.
"""

import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
PAGE = ROOT / "docs/validation/klooster.md"
YEARS = range(1971, 1977)
SOURCES = ["Across the edge", "Surface water", "Evapotranspiration", "Storage gain"]

# de Laat (1980), Tables 5 and 6, in cm. The summer's flow across the edge in 1973 is illegible in the scan,
# and follows from that column's total.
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


def renew(page, tables):
    """Put each table between the comment with its name and the next <!-- end -->."""
    text = page.read_text(encoding="utf-8")
    for name, table in tables.items():
        before, start, rest = text.partition(f"<!-- {name} -->")
        _, end, after = rest.partition("<!-- end -->")
        if not end:
            raise SystemExit(f"{page} has no place for the table {name}.")
        text = f"{before}{start}\n\n{table}\n\n{end}{after}"
    page.write_text(text, encoding="utf-8", newline="\n")


def totals(balance):
    """Sums over the years with extraction, in cm."""
    years = balance("extraction", "year").sum()
    summers = balance("extraction", "season").Evapotranspiration.sum()
    sums = [summers, years.Evapotranspiration - summers, years["Across the edge"], years["Surface water"]]
    return [f"{value:z.0f}" for value in sums]


def capture(balance):
    """By how much each term falls, in % of the water that is pumped."""
    pumped = balance("extraction", "year").sum()
    baseline = balance("baseline", "year").sum()
    shares = 100 * (baseline - pumped) / pumped.Extraction
    return [f"{share:z.0f}" for share in shares[SOURCES]]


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


def run_phreatic(*arguments):
    subprocess.run([sys.executable, "-m", "phreatic", *arguments], check=True)


def run_example(folder, changes=()):
    """Run a copy of the example with some changes, and give a function that reads its balances."""
    run_phreatic("example", folder)
    region = folder / "regions" / "klooster.toml"
    for change in changes:
        change(region)
    run_phreatic("run", region, "--out", folder / "out", "--scenario", "extraction")
    return partial(model_balance, folder / "out")


def make_tables(scratch):
    balances = {
        "Thesis": thesis_balance,
        "Example": run_example(scratch / "example"),
        "Variant": run_example(scratch / "variant", [dampen_winters, raise_streams, lower_edge]),
    }
    outflows = ["Summer evapotranspiration", "Winter evapotranspiration", "Across the edge", "Surface water"]
    sources = ["Edge", "Surface water", "Evapotranspiration", "Storage"]
    return {
        "balance": markdown("cm", outflows, {name: totals(balance) for name, balance in balances.items()}),
        "capture": markdown("%", sources, {name: capture(balance) for name, balance in balances.items()}),
    }


def main():
    with tempfile.TemporaryDirectory() as scratch:
        renew(PAGE, make_tables(Path(scratch)))


if __name__ == "__main__":
    main()
