"""Renew the tables of docs/guides/sensitivity.md: python scripts/compare_sensitivity.py

Makes the seven changes of `phreatic sensitivity --thesis` on the Klooster example as de Laat (1980, 6.2) did: for a
year from 1 April 1973, with the extraction, and as means over the interior. Then experiments that explain the signs.
"""

import re
import tempfile
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import tomlkit
from compare_klooster import VARIANTS, markdown

from phreatic.cli.example import copy_example
from phreatic.inputs import load
from phreatic.model.calendar import steps_of
from phreatic.model.region import BASELINE, Initial, Level, LevelBoundary
from phreatic.model.variation import with_values
from phreatic.runs.trials import started
from phreatic.soil.changes import Reshaped
from phreatic.studies.sensitivity.outcome import levels_of
from phreatic.studies.sensitivity.plan import STORAGE, plan_of
from phreatic.unsaturated import de_laat

PAGE = Path(__file__).resolve().parent.parent / "docs/guides/sensitivity.md"
MARGIN = 1000  # m between the edge and the interior
COARSE = 500  # m; the thesis's cells, on which Richards' equation takes seconds
SHALLOW_ROOTS = 0.3  # m
FIELD_CAPACITY = 1.0  # m of suction
CM = 100
LEVELS = {"head_season": "Summer", "head_off_season": "Winter", "head_high": "Highest", "head_low": "Lowest"}

# de Laat (1980), Table 4, in cm: the water table, and evapotranspiration with its local extremes.
THESIS = {
    "hysteresis": ("-12 early in winter, then +2", "+0.3 (over +1)"),
    "soil_conductivity": ("+2 in summer; over +10 early in winter, then to 0", "-1.8 (beyond -5)"),
    "drainage": ("-20 at the highest, -2 at the lowest", "-0.6 (beyond -4)"),
    "transmissivity": ("-2 at high levels", "-0.1"),
    "edge_levels": ("+2 at high levels, +4 at low", "+0.1 (almost +1)"),
    "storage_coefficient": ("up to +10 in summer and -10 in winter", "-0.4 (-1 to +1)"),
    "root_depth": ("+10 to +15 while it rises in winter", "-2.8 (-5 to -2)"),
}


class Year(NamedTuple):
    """Of the interior, in cm."""

    heads: np.ndarray  # the mean after each step
    evapotranspiration: np.ndarray  # of each cell


def example(start, end, column, cell_size, edits):
    with tempfile.TemporaryDirectory() as scratch:
        path = copy_example(Path(scratch))
        for edit in edits:
            edit(path)
        region = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
        region["period"] |= {"start": start, "end": end}
        region["surface"]["column"], region["grid"]["cell_size"] = column, cell_size
        kept = {table: keys for table, keys in region.items() if table not in ("output", "parameters", "calibrate")}
        path.write_text(tomlkit.dumps(kept), encoding="utf-8")
        project = load(path)
    return replace(project, scenarios={BASELINE: project.scenarios["extraction"]})


def year_1973(column, cell_size=100, edits=()):
    """It starts from the water table that the first two years leave, cone and all, with the soil in equilibrium."""
    before = example(date(1971, 4, 1), date(1973, 3, 31), column, cell_size, edits)
    project = example(date(1973, 4, 1), date(1974, 3, 31), column, cell_size, edits)
    ((_, simulation),) = started(before)
    for step in steps_of(before.baseline.period):
        simulation.step(step)
    return changed(project, initial=Initial(simulation.head.copy()))


def changed(project, **parts):
    return replace(project, scenarios={BASELINE: replace(project.baseline, **parts)})


def simulate(project):
    grid, heads = project.baseline.grid, []
    interior = (slice(cells := round(MARGIN / grid.cell_size), -cells),) * 2
    ((_, simulation),) = started(project)
    for step in steps_of(project.baseline.period):
        simulation.step(step)
        heads.append(simulation.head[interior].mean())
    return Year(CM * np.array(heads), CM * simulation.take_totals().maps["evapotranspiration"][interior])


def with_change(project, name):
    plan = plan_of(project)
    subject = next(each for each in plan.subjects if each.name == name)
    return with_values(plan.project, plan.values({subject: subject.values[0]}))


def effect(project, name, after=None):
    """Of one of the seven changes, or of what stands in for it."""
    before, after = simulate(project), after or simulate(with_change(project, name))
    steps = steps_of(project.baseline.period)
    old, new = (levels_of(year.heads, steps) for year in (before, after))
    course, lost = after.heads - before.heads, after.evapotranspiration - before.evapotranspiration
    return [
        *(f"{new[level] - old[level]:+z.1f}" for level in LEVELS),
        f"{course.min():+z.0f} to {course.max():+z.0f}",
        f"{lost.mean():+z.2f} ({lost.min():+z.1f} to {lost.max():+z.1f})",
    ]


def table(corner, rows):
    return markdown(corner, [*LEVELS.values(), "By step", "Evapotranspiration"], rows)


def beside_the_thesis(projects):
    lines = ["| Change, in cm | By | Summer | Winter | Highest | Lowest | By step | Evapotranspiration |"]
    lines.append("| --- | --- |" + " --: |" * 6)
    for name, (water_table, evapotranspiration) in THESIS.items():
        lines.append(f"| **`{name}`** | **Thesis** | | | | | **{water_table}** | **{evapotranspiration}** |")
        lines += [f"| | {by} | {' | '.join(effect(project, name))} |" for by, project in projects.items()]
    return "\n".join(lines)


def with_classes(project, key, change):
    surface = project.baseline.surface
    classes = replace(old := getattr(surface, key), classes=tuple(map(change, old.classes)))
    return changed(project, surface=replace(surface, **{key: classes}))


def shallow_rooted(project):
    return with_classes(project, "land_use", lambda use: replace(use, root_depth=min(use.root_depth, SHALLOW_ROOTS)))


@dataclass(frozen=True)
class PoorerWhenDry(Reshaped):
    """Percolation, which takes place in wetter soil, stays as it was."""

    def _conductivity(self, suction):
        beyond = np.maximum(suction - FIELD_CAPACITY, 0)
        return self.original.conductivity(suction - beyond + beyond / self.capillary_reach)


def poorer_when_dry(project):
    def layer_of(layer):
        old = layer.material
        return (
            replace(layer, material=PoorerWhenDry(old.original, old.capillary_reach))
            if isinstance(old, Reshaped)
            else layer
        )

    poorer = with_change(project, "soil_conductivity")
    return simulate(with_classes(poorer, "soil", lambda soil: replace(soil, layers=tuple(map(layer_of, soil.layers)))))


def more_draining_yield(project):
    """The thesis's own change: mu_q of its lower boundary solution, and nothing else."""
    columns = de_laat.DeLaatColumns

    def raised(tables, *cells):
        tables.rows["draining_yield"] += STORAGE
        return columns(tables, *cells)

    with patch.object(de_laat, "DeLaatColumns", raised):
        return simulate(project)


def held(project):
    """Every cell's water table is made to follow the interior's unchanged course."""
    region, heads = project.baseline, simulate(project).heads / CM
    start, ends = region.initial.head, [step.stop for step in steps_of(region.period)]
    fall = np.interp(np.arange(region.period.days) + 1, ends, heads - heads[0])
    everywhere = LevelBoundary("all", np.arange(start.size), Level(start.ravel(), fall))
    return changed(project, boundaries=(everywhere,), wells=(), streams=())


def make_tables():
    default, thesis = year_1973("pseudo-steady"), year_1973("de-laat")
    coarse = year_1973("pseudo-steady", COARSE)
    richards = changed(coarse, surface=replace(coarse.baseline.surface, column="richards"))
    like_thesis = year_1973("de-laat", edits=VARIANTS["All three"])
    columns = {f"Default column, cells of {COARSE} m": coarse, f"`richards`, cells of {COARSE} m": richards}

    def experiments(name, projects, **more):
        rows = {label: effect(project, name) for label, project in projects.items()}
        return table(
            f"`{name}`, in cm", rows | {label: effect(each, name, after) for label, (each, after) in more.items()}
        )

    shallow = {f"Default column, roots of at most {SHALLOW_ROOTS} m": shallow_rooted(default)}
    when_dry = {"Default column, K poorer only beyond pF 2": (default, poorer_when_dry(default))}
    flows = {
        "`de-laat`, without the well": changed(thesis, wells=()),
        "`de-laat`, with the thesis's outflow": like_thesis,
    }
    fixed = held(thesis)
    alone = {
        "`de-laat`, mu_q alone": (thesis, more_draining_yield(thesis)),
        "`de-laat`, mu_q alone, water table held": (fixed, more_draining_yield(fixed)),
    }
    return {
        "thesis": beside_the_thesis({"Default": default, "`de-laat`": thesis}),
        "hysteresis": experiments("hysteresis", columns | shallow),
        "conductivity": experiments("soil_conductivity", columns, **when_dry),
        "transmissivity": experiments("transmissivity", flows),
        "storage": experiments("storage_coefficient", {"`de-laat`, water table held": fixed}, **alone),
    }


def main():
    tables = make_tables()
    page = re.sub(
        r"<!-- ([a-z ]+) -->\n.*?<!-- end -->",
        lambda block: f"<!-- {block[1]} -->\n{tables[block[1]]}\n<!-- end -->",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )
    PAGE.write_text(page, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
