"""Print the Plainfield table of docs/validation.md: python scripts/plainfield.py plainfield.toml

Runs the region's baseline as described, and a few variants that show what limits its fit to the observed heads.
The lakes are the polygons in all_lakes.shp beside the elevation model, unless --lakes names another file.
"""

import argparse
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
from rasterio.features import rasterize

import phreatic
from phreatic.inputs.files.rasters import transform_of
from phreatic.inputs.files.vectors import read_features
from phreatic.quantities import DAYS_PER_YEAR
from phreatic.simulation.region import BASELINE
from phreatic.studies.fit import fit_of, pair_heads

LONG_RECORD = 100  # observations; a well with more shows how the heads fluctuate
EDGE_RISE, LAKE_RISE = 1, 2  # m
HEADER = """\
| Run | Bias, m | RMSE, m | RMSE without bias, m | Efficiency without bias | Range, m | Runoff, mm a year |
|---|--:|--:|--:|--:|--:|--:|"""


def lake_cells(path, grid):
    shapes = read_features(path, None, None, grid.crs).shapes
    return rasterize(list(shapes), grid.shape, transform=transform_of(grid), all_touched=True) > 0


def variants(region, lakes):
    edges = [replace(edge, level=replace(edge.level, base=edge.level.base + EDGE_RISE)) for edge in region.boundaries]
    land = replace(region.surface, elevation=region.surface.elevation + LAKE_RISE * lakes)
    return {
        "As described": region,
        f"Edge {EDGE_RISE} m higher": replace(region, boundaries=tuple(edges)),
        "No pumping": replace(region, wells=()),
        "Daily steps": replace(region, period=replace(region.period, step=1)),
        f"Land {LAKE_RISE} m higher in the cells that touch a lake": replace(region, surface=land),
    }


def simulate(project, region):
    """The wells' observed and simulated heads, and a map of the runoff in mm a year."""
    results = phreatic.run(replace(project, scenarios={BASELINE: region}))[BASELINE]
    wells = [pairs for pairs in pair_heads(region, results) if len(pairs.dates)]
    return wells, np.abs(results["runoff"].values.sum(axis=0)) * DAYS_PER_YEAR / region.period.days


def long_records(wells):
    return [pairs for pairs in wells if len(pairs.dates) > LONG_RECORD]


def row(name, wells, runoff):
    errors = np.concatenate([pairs.errors for pairs in wells])
    fluctuations = [
        (fit_of(pairs).rmse_unbiased, fit_of(pairs).efficiency_unbiased, np.ptp(pairs.simulated))
        for pairs in long_records(wells)
    ]
    figures = errors.mean(), np.sqrt(np.mean(errors**2)), *np.median(fluctuations, axis=0)
    return f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} | {np.nanmean(runoff):.0f} |"


def remarks(wells, runoff, lakes):
    """The figures that the text around the table quotes."""
    biases = [pairs.errors.mean() for pairs in wells]
    return (
        f"As described: {sum(len(pairs.dates) for pairs in wells):,} observations in {len(wells)} wells, "
        f"with biases of {min(biases):.2f} to {max(biases):.2f} m.\n"
        f"{len(long_records(wells))} wells have more than {LONG_RECORD}; their median observed range is "
        f"{np.median([np.ptp(pairs.observed) for pairs in long_records(wells)]):.2f} m.\n"
        f"{np.nansum(runoff[lakes]) / np.nansum(runoff):.0%} of the runoff comes from the cells that touch a lake."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("region", type=Path)
    parser.add_argument("--lakes", type=Path)
    options = parser.parse_args()
    project = phreatic.load(options.region)
    elevation = tomllib.loads(options.region.read_text(encoding="utf-8-sig"))["surface"]["elevation"]
    shapes = options.lakes or (options.region.parent / elevation).with_name("all_lakes.shp")
    lakes = lake_cells(shapes, project.baseline.grid)
    print(HEADER)
    runs = []
    for name, region in variants(project.baseline, lakes).items():
        runs.append(simulate(project, region))
        print(row(name, *runs[-1]), flush=True)
    print(f"\n{remarks(*runs[0], lakes)}")


if __name__ == "__main__":
    try:
        main()
    except phreatic.PhreaticError as error:
        raise SystemExit(str(error)) from None
