"""Renew the table of sensitivity in docs/validation/klooster.md: python scripts/compare_sensitivity.py

Makes the seven changes of `phreatic sensitivity --thesis` on the Klooster example as de Laat (1980, 6.2) did: for a
year from 1 April 1973, with the extraction, and as means over the interior.
"""

import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import tomlkit
from compare_klooster import PAGE, markdown, renew

from phreatic.cli.example import copy_example
from phreatic.inputs import load
from phreatic.model.calendar import steps_of
from phreatic.model.region import BASELINE, Initial
from phreatic.model.variation import with_values
from phreatic.runs.start import start_simulations
from phreatic.studies.sensitivity.design import design_of

MARGIN = 1000  # m between the edge and the interior
CM = 100  # in a metre

# de Laat (1980), Table 4, in cm: the effects on the water table through the year, and on evapotranspiration.
THESIS = {
    "hysteresis": ("-12 to +2", "+0.3"),
    "soil_conductivity": ("0 to over +10", "-1.8"),
    "drainage": ("-20 to -2", "-0.6"),
    "transmissivity": ("down to -2", "-0.1"),
    "edge_levels": ("+2 to +4", "+0.1"),
    "storage_coefficient": ("-10 to +10", "-0.4"),
    "root_depth": ("up to +15", "-2.8"),
}


def example(start, end, column):
    """The example for part of its period, with the extraction as its baseline."""
    with tempfile.TemporaryDirectory() as scratch:
        path = copy_example(Path(scratch))
        region = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
        region["period"] |= {"start": start, "end": end}
        region["surface"]["column"] = column
        kept = {table: keys for table, keys in region.items() if table not in ("output", "parameters", "calibrate")}
        path.write_text(tomlkit.dumps(kept), encoding="utf-8")
        project = load(path)
    return replace(project, scenarios={BASELINE: project.scenarios["extraction"]})


def simulate(project):
    """Give the baseline's heads after each step, and its map of evapotranspiration, in m."""
    ((_, simulation),) = start_simulations(project)
    heads = []
    for step in steps_of(project.baseline.period):
        simulation.step(step)
        heads.append(simulation.head.copy())
    return np.array(heads), simulation.take_totals().maps["evapotranspiration"]


def year_1973(column):
    """It starts from the water table that the first two years leave, cone and all, with the soil in equilibrium."""
    heads, _ = simulate(example(date(1971, 4, 1), date(1973, 3, 31), column))
    project = example(date(1973, 4, 1), date(1974, 3, 31), column)
    return replace(project, scenarios={BASELINE: replace(project.baseline, initial=Initial(heads[-1]))})


def effects(column):
    """For each of the seven changes, its effects on the water table and on evapotranspiration, as text."""
    project = year_1973(column)
    margin = round(MARGIN / project.baseline.grid.cell_size)

    def interior_mean(maps):
        return CM * maps[..., margin:-margin, margin:-margin].mean(axis=(-2, -1))

    old_heads, old_evapotranspiration = simulate(project)
    design = design_of(project)
    found = {}
    for group in design.groups:
        heads, evapotranspiration = simulate(with_values(design.project, design.values({group: group.values[0]})))
        rise = interior_mean(heads - old_heads)
        gain = interior_mean(evapotranspiration - old_evapotranspiration)
        found[group.name] = (f"{rise.min():+z.0f} to {rise.max():+z.0f}", f"{gain:+.2f}")
    return found


def main():
    default, de_laat = effects("pseudo-steady"), effects("de-laat")
    header = ["Water table, thesis", "Default column", "ET, thesis", "Default column", "`de-laat`"]
    rows = {
        f"`{name}`": [water_table, default[name][0], evapotranspiration, default[name][1], de_laat[name][1]]
        for name, (water_table, evapotranspiration) in THESIS.items()
    }
    renew(PAGE, {"sensitivity": markdown("cm", header, rows)})


if __name__ == "__main__":
    main()
