import json
import re

import pandas as pd
import pytest
import rasterio
from long_runs import write_region

from phreatic.cli import main
from phreatic.simulation.simulation import CoupledSimulation

REGION = """
name = "Heath <b>"
grid = { crs = "EPSG:28992", bounds = [200000, 450000, 200500, 450400], cell_size = 100 }
period = { start = 2018-04-01, end = 2019-09-30 }
surface = { elevation = 20, land_use = "grass", soil = "B02/O02" }
aquifer = { transmissivity = 300, specific_yield = 0.1 }
drainage = [{ depth = 1.2, resistance = 300 }]
initial = { depth = 1.2 }
weather = { file = "weather.csv" }
output = { maps = [] }
"""
PUMP = 'scenarios.pump.wells = [{ name = "West", x = 200150, y = 450250, rate = 100 }]\n'
ONE_CELL = REGION.replace("200500, 450400", "200100, 450100")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Writes the region, and gives what the command printed."""
    monkeypatch.chdir(tmp_path)

    def command(name, region, *options, status=0, out="out"):
        write_region(tmp_path, region)
        with pytest.raises(SystemExit) as stop:
            main([name, "region.toml", "--out", out, *options])
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed.out + printed.err

    return command


def files(folder, own):
    """Those of `verify`, or the others."""
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name.startswith("verify") == own)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def raster(path):
    with rasterio.open(path) as file:
        assert file.crs.to_epsg() == 28992
        return file.read(1), file.index


def test_verify_and_run_share_a_folder_and_agree_on_the_fast_model(command, tmp_path):
    out = tmp_path / "out"
    command("run", REGION + PUMP)
    of_run = files(out, own=False)
    printed = command("verify", REGION + PUMP, "--sample", "4")
    assert files(out, own=False) == of_run
    of_verify = files(out, own=True)
    command("run", REGION + PUMP)
    assert files(out, own=True) == of_verify
    assert sorted(of_verify) == json.loads(of_verify["verify.json"])["files"]

    summary, comparison = pd.read_csv(out / "verify_summary.csv"), pd.read_csv(out / "comparison.csv")
    for name in ("drawdown_max_m", "area_of_influence_ha"):
        assert summary[name].values == pytest.approx(comparison[name].values, abs=2e-4)
    lost = -summary["evapotranspiration_mm_yr"].diff()[1]
    assert lost == pytest.approx(comparison["evapotranspiration_loss_mm_yr"][1], abs=0.01)
    assert f"pump: at most {comparison['drawdown_max_m'][1]:.2f} m" in printed

    table = pd.read_csv(out / "verify.csv")
    assert table.groupby("scenario")["area_ha"].agg(["size", "sum"]).values.tolist() == [[4, 20], [4, 20]]
    table["code"] = table["trust"].map({"good": 1, "fair": 2, "poor": 3})
    worst = table.groupby(["x", "y"])[["head_rmse_m", "code"]].max()
    for column, name in (("head_rmse_m", "head_error"), ("code", "trust")):
        values, index = raster(out / f"verify_{name}.tif")
        assert [values[index(*place)] for place in worst.index] == pytest.approx(worst[column].values, abs=1e-4)

    page = of_verify["verify.html"].decode()
    assert "Heath &lt;b&gt;" in page
    assert "Drawdown: pump" in page
    assert not re.search(r'https?:|(src|href)="(?!data:|#)|\bnan\b', re.sub(r"base64,[^\"]*", "", page))


def test_one_cell_without_scenarios_has_no_word_of_drawdown(command, tmp_path):
    printed = command("verify", ONE_CELL)
    [row] = pd.read_csv(tmp_path / "out/verify.csv").to_dict("records")
    assert (row["scenario"], row["x"], row["y"], row["area_ha"]) == ("baseline", 200050, 450050, 1)
    assert f"typically off by {100 * row['head_rmse_m']:.1f} cm" in printed
    assert "Drawdown" not in printed + (tmp_path / "out/verify.html").read_text(encoding="utf-8")


def test_an_interrupted_verification_goes_on_to_the_same_results(command, tmp_path, monkeypatch):
    monkeypatch.setenv("PHREATIC_CHECKPOINT_SECONDS", "0")
    take_step, taken = CoupledSimulation.step, []
    region, steps = REGION + PUMP, 57  # in each of the four runs, of which 38 in the first year

    def step(simulation, *arguments):
        taken.append(arguments)
        if len(taken) == 3 * steps + 45:
            raise KeyboardInterrupt
        take_step(simulation, *arguments)

    command("verify", region, "--sample", "3", out="unbroken")
    monkeypatch.setattr(CoupledSimulation, "step", step)
    assert "--resume" in command("verify", region, "--sample", "3", status=130)
    taken.clear()
    command("verify", region, "--sample", "3", "--resume")
    assert len(taken) == steps - 38
    resumed, unbroken = (pd.read_csv(tmp_path / out / "verify.csv") for out in ("out", "unbroken"))
    pd.testing.assert_frame_equal(resumed, unbroken)


@pytest.mark.parametrize(
    ("column", "told"), [("constant", '"constant" has no soil'), ("richards", "solves Richards' equation already")]
)
def test_a_region_without_a_fast_soil_is_bad_input(command, tmp_path, column, told):
    region = ONE_CELL.replace("elevation = 20", f'elevation = 20, column = "{column}"')
    assert re.search(f"region.toml, surface.column: .*{told}", command("verify", region, status=2))
    assert not (tmp_path / "out").exists()


def test_a_scenario_without_soil_is_left_out_and_one_under_richards_has_no_error(command, tmp_path):
    scenarios = 'scenarios.plain.surface.column = "constant"\nscenarios.full.surface.column = "richards"\n'
    assert 'Scenario "plain" is not verified' in command("verify", ONE_CELL + scenarios)
    errors = pd.read_csv(tmp_path / "out/verify.csv", index_col="scenario")["head_rmse_m"]
    assert list(errors.index) == ["baseline", "full"]
    assert errors["full"] < 0.001 < errors["baseline"]
