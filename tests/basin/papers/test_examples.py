import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from basin.papers.cases import NAMES, run


@pytest.mark.parametrize("name", NAMES)
def test_the_mass_error_is_under_a_millionth_of_the_throughput(name):
    case = run(name)
    exchanges = case.fluxes.drop(columns=["storage", "residual"])
    throughput = exchanges.diff().abs().sum().sum()
    assert abs(exchanges.iloc[-1].sum() - case.fluxes.storage.iloc[-1]) < 1e-6 * throughput
    assert case.notes["mass_error"] < 1e-6


def test_the_copied_sandbox_meets_vauclins_fifteen_points_within_three_centimetres(command):
    assert "phreatic basin copy/basins/vauclin.toml" in command("example", "copy")[0]
    assert sorted(path.stem for path in Path("copy/basins").glob("*.toml")) == NAMES
    command("basin", "copy/basins/vauclin.toml")
    fit = pd.read_csv("reports/vauclin/fit.csv")
    assert len(fit) == 15
    assert np.sqrt(np.mean((fit.computed.to_numpy() - fit.measured.to_numpy()) ** 2)) <= 0.03
    assert not json.loads(Path("reports/vauclin/run.json").read_text("utf-8"))["warnings"]
    assert Path("reports/vauclin/report.html").is_file()


def test_the_sandboxs_points_are_those_that_were_digitised(shared):
    digitised = pd.read_csv(shared / "data/reference/vauclin1979_water_table.csv").to_numpy()
    assert run("vauclin").fit[["time", "x", "measured"]].to_numpy() * [24, 1, 1] == pytest.approx(digitised)


def test_the_sandboxs_ditch_gets_no_water_until_the_front_arrives():
    """They measured a time of transfer of 1.75 h."""
    ditch = run("vauclin").flows.outflow.ditch / (0.148 * 24 * 0.5 * 0.05)
    assert ditch.loc[: 1.5 / 24].max() < 0.001
    assert ditch.loc[2 / 24 :].min() > 0.01
