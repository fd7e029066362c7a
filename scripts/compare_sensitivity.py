"""Renew the table of sensitivity in docs/validation/klooster.md: python scripts/compare_sensitivity.py

Makes the seven changes of `phreatic sensitivity --thesis` on the Klooster example as de Laat (1980, 6.2) did: for a
year from 1 April 1973, with the extraction, and as means over the interior.
"""

import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path

import tomlkit
from compare_klooster import PAGE, markdown, renew

from phreatic.cli.example import copy_example
from phreatic.inputs import load
from phreatic.model.calendar import steps_of
from phreatic.model.region import BASELINE, Initial
from phreatic.model.variation import with_values
from phreatic.runs.trials import started
from phreatic.studies.sensitivity.plan import plan_of

MARGIN = 1000  # m between the edge and the interior
CM = 100  # in a metre

# de Laat (1980), Table 4: the change in the year's evapotranspiration, in cm.
THESIS = {
    "hysteresis": 0.3,
    "soil_conductivity": -1.8,
    "drainage": -0.6,
    "transmissivity": -0.1,
    "edge_levels": 0.1,
    "storage_coefficient": -0.4,
    "root_depth": -2.8,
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
    """Give the simulation of the baseline at the end of its period."""
    ((_, simulation),) = started(project)
    for step in steps_of(project.baseline.period):
        simulation.step(step)
    return simulation


def year_1973(column):
    """It starts from the water table that the first two years leave, cone and all, with the soil in equilibrium."""
    head = simulate(example(date(1971, 4, 1), date(1973, 3, 31), column)).head.copy()
    project = example(date(1973, 4, 1), date(1974, 3, 31), column)
    return replace(project, scenarios={BASELINE: replace(project.baseline, initial=Initial(head))})


def evapotranspiration(project):
    """The mean over the interior, in cm."""
    margin = round(MARGIN / project.baseline.grid.cell_size)
    amounts = simulate(project).take_totals().maps["evapotranspiration"]
    return CM * amounts[margin:-margin, margin:-margin].mean()


def effects(column):
    """The change in evapotranspiration that each of the seven changes makes, by name."""
    project = year_1973(column)
    unchanged = evapotranspiration(project)
    plan = plan_of(project)
    changes = {}
    for subject in plan.subjects:
        changed = with_values(plan.project, plan.values({subject: subject.values[0]}))
        changes[subject.name] = evapotranspiration(changed) - unchanged
    return changes


def main():
    columns = {"Thesis": THESIS, "Default column": effects("pseudo-steady"), "`de-laat`": effects("de-laat")}
    rows = {f"`{name}`": [f"{column[name]:+.1f}" for column in columns.values()] for name in THESIS}
    renew(PAGE, {"sensitivity": markdown("cm", columns, rows)})


if __name__ == "__main__":
    main()
