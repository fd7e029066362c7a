from dataclasses import replace

import numpy as np
import pytest
from builders import Builder, profile

from phreatic.model.region import Initial, Level, Project, Stream
from phreatic.runs.executor import LocalExecutor
from phreatic.studies.sensitivity.design import design_of
from phreatic.studies.sensitivity.study import analyse

BUILD = Builder((3, 3))
SAND = profile("B01", "O01")
SHEET = BUILD.exchange(-1, 100)


def stream(conductance):
    return Stream("brook", np.array([4]), Level(np.array([-1.0])), np.array([conductance]), np.array([0.5]))


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("hysteresis", {"hysteresis": 0.3}, {"surface.hysteresis": 0}),
        ("hysteresis", {}, {"surface.hysteresis": 0.5}),
        ("drainage", {"drainage": (SHEET,), "streams": (stream(9.0),)}, {"drainage.resistance": 0.25}),
        ("drainage", {"streams": (stream(9.0),)}, {"streams.resistance": 0.25}),
        ("drainage", {"streams": (stream(np.inf),)}, {"streams.level": -0.2}),
        ("drainage", {"leakage": SHEET}, {"aquifer.leakage.resistance": 0.25}),
        ("drainage", {}, {}),
        ("transmissivity", {"conductivity": 20, "base": -30}, {"aquifer.transmissivity": 1.25}),
        ("edge_levels", {"boundaries": (BUILD.held(-1),)}, {"boundaries.level": 0.05, "initial.level": 0.05}),
        ("edge_levels", {"leakage": SHEET}, {"aquifer.leakage.level": 0.05, "initial.level": 0.05}),
        ("edge_levels", {}, {"initial.level": 0.05}),
        ("edge_levels", {"initial": Initial(recharge=BUILD.map(0.001))}, {}),
        ("storage_coefficient", {"column": "constant", "specific_yield": 0.1}, {"aquifer.specific_yield": 0.03}),
        ("root_depth", {"column": "constant", "specific_yield": 0.1}, {}),
    ],
)
def test_each_of_the_seven_takes_the_nearest_key_that_the_region_has(name, keys, expected):
    design = design_of(Project("test", {"baseline": BUILD.region(soil=SAND, **keys)}))
    group = {each.name: each for each in design.groups}[name]
    assert {str(parameter.key): group.values[0] for parameter in group.parameters} == expected
    assert expected or group.note


def table_of(region, folder):
    return (
        analyse(design_of(Project("test", {"baseline": region})), None, folder, LocalExecutor())
        .table()
        .set_index("parameter")
    )


@pytest.mark.parametrize("column", ["pseudo-steady", "de-laat", "richards"])
def test_the_storage_coefficient_rises_by_three_hundredths_in_every_column(column, tmp_path):
    """A closed cell that has come to rest has given a well its storage coefficient times its fall."""
    build = Builder(days=365)
    pumped = 0.03  # m, in the first 30 days
    well = build.well(np.where(np.arange(365) < 30, pumped / 30 * build.grid.cell_area, 0))
    region = build.region(head=-1.0, soil=SAND, column=column, wells=(well,))
    row = table_of(replace(region, solver=replace(region.solver, tolerance=1e-5)), tmp_path).loc["storage_coefficient"]
    after = -1 - row["head_off_season_m"]
    before = after + row["head_off_season_change_m"]
    # A shorter fall drains a little less for each metre, so the sand's own coefficient is taken over each fall.
    own = [np.mean(air_at(np.linspace(1, 1 + fall, 50))) for fall in (before, after)]
    assert pumped / before - own[0] == pytest.approx(0, abs=0.004)
    assert pumped / after - own[1] == pytest.approx(0.03, abs=0.004)


def air_at(depth):
    """The specific yield at rest: each layer's air at its top, less that at its bottom."""
    top, sub = (layer.material for layer in SAND.layers)
    return top.water_content(depth - 0.3) - top.water_content(depth) + sub.theta_s - sub.water_content(depth - 0.3)
