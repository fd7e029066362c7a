import json
import re
import shutil
import weakref

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from basin.builders import EVERYTHING, write_basin
from numpy.testing import assert_allclose

import phreatic.basin.run
from phreatic import NoSolutionError
from phreatic.cli import main

GARDNER = """
materials.soil = { model = "gardner", theta_r = 0.05, theta_s = 0.4, alpha = 0.02, ks = 100 }
formations = [{ material = "soil" }]
"""
COLUMN = f"""{GARDNER}
grid.z = {{ length = 2, cells = 40 }}
initial.water_table = 0.5
boundaries = [{{ name = "rain", side = "top", flux = "10 cm/d" }}, {{ side = "bottom", level = 0.5 }}]
observations = [{{ name = "probe", z = 1.5 }}]
"""


@pytest.fixture
def run(tmp_path, capsys):
    """Runs a basin file into `out`, and gives that folder. `run.shown` is what the command printed."""

    def run(text, status=0):
        with pytest.raises(SystemExit) as stop:
            main(["basin", str(write_basin(tmp_path, text)), "--out", str(tmp_path / "out")])
        run.shown = "".join(capsys.readouterr())
        assert stop.value.code == status, run.shown
        return tmp_path / "out"

    return run


def test_a_block_with_every_key_writes_results_that_agree_with_each_other(run):
    out = run(EVERYTHING)
    results, fluxes = xr.load_dataset(out / "results.nc"), pd.read_csv(out / "fluxes.csv")
    assert results.pressure_head.dims == results.water_content.dims == ("time", "z", "y", "x")
    assert results.water_table.dims == ("time", "y", "x")
    assert results.time.values.tolist() == fluxes.time.tolist() == [0, 1, 1.5, 2, 3]
    assert list(fluxes) == ["time", "rain", "sun", "west", "brook", "pump", "storage", "residual"]
    assert_allclose(fluxes.pump, [0, -2, -4.4, -6.8, -11.6])
    assert_allclose(fluxes.iloc[:, 1:-2].sum(axis=1) - fluxes.storage, fluxes.residual, atol=1e-8)
    volumes = xr.dot(*(results[f"{axis}_bounds"].diff("side").squeeze("side") for axis in "zyx"), dim=())
    held = (results.water_content * volumes).sum(["z", "y", "x"]).values
    assert_allclose(held - held[0], fluxes.storage, atol=0.1)  # but for what compression stores
    assert np.isnan(results.pressure_head.sel(z=9.5, x=5)).all()

    fit, record = pd.read_csv(out / "fit.csv"), json.loads((out / "run.json").read_text())
    assert_allclose(
        fit.computed, [results.water_table.sel(time=t, x=x, y=15) for t, x in [(1, 15), (1.5, 50), (2, 25)]]
    )
    assert record["water_table_rmse"] == pytest.approx(np.sqrt(np.mean((fit.computed - [6.8, 7.1, 6.5]) ** 2)))
    assert record["mass_error"] < 1e-6
    assert record["files"] == sorted(path.name for path in out.iterdir())

    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(title in page for title in ("Section along x, at y = 15 m", "Section along y, at x = 35 m", "Plan"))
    assert "&lt;b&gt;every" in page
    assert not re.search(r'(src|href)="(?!data:|#)', page)


def test_a_steady_column_gives_one_day_of_flow_and_gardners_profile(run):
    """Under a flux q, exp(alpha h) = q/K + (1 - q/K) exp(-alpha height above the water table)."""
    out = run(COLUMN + "time.steady = true")
    fluxes, point = pd.read_csv(out / "fluxes.csv"), pd.read_csv(out / "hydrographs.csv").iloc[0]
    assert_allclose(fluxes, [[0, 0.1, -0.1, 0, 0]], atol=1e-8)
    table = 0.5 / (1 - 0.1)
    assert point.water_table == pytest.approx(table, abs=0.002)
    assert point.pressure_head == pytest.approx(np.log(0.1 + 0.9 * np.exp(-2 * (1.5 - table))) / 2, rel=0.01)
    assert point.downward_flux == pytest.approx(0.1)
    assert xr.load_dataset(out / "results.nc").sizes["time"] == 1


@pytest.mark.parametrize("axes", ["", "x", "y", "z", "xy", "xz", "yz"])
@pytest.mark.parametrize("level", [-1, 1.5])
def test_every_shape_of_grid_gets_a_report_when_dry_or_flooded_and_at_rest(run, axes, level):
    grid = ", ".join(f"{axis} = [0.5, 0.25, 0.25]" for axis in axes)
    out = run(f"{GARDNER}grid = {{ {grid} }}\ninitial.water_table = {level}\ntime = {{ end = 1, outputs = [] }}")
    page = (out / "report.html").read_text(encoding="utf-8")
    assert ("<h2>Sections" in page, "<h2>Profiles" in page) == (len(axes) == 2, len(axes) < 2)
    assert not re.search(r'[",MH >]-?(nan|inf)\b', page)
    assert "Warning" not in run.shown


def test_a_well_that_runs_dry_is_told(run):
    out = run(f"""{GARDNER}
        grid = {{ x = [5, 5], z = [1, 1] }}
        boundaries = [{{ side = "east", level = 2 }}]
        wells = [{{ x = 1, rate = 90 }}]
        time.steady = true
    """)
    given = -100 * pd.read_csv(out / "fluxes.csv")["well 1"].iloc[-1] / 90
    assert f'"well 1" gave {given:.1f} % of the water asked' in run.shown


@pytest.mark.parametrize(("failure", "status"), [(NoSolutionError("stuck."), 3), (KeyboardInterrupt(), 130)])
def test_a_run_that_fails_half_way_leaves_the_earlier_results(run, monkeypatch, failure, status):
    out, simulate = run(COLUMN + "time.end = 0.1"), phreatic.basin.run.simulate
    before = {path.name: path.read_bytes() for path in out.iterdir()}

    def failing(basin):
        yield next(simulate(basin))
        raise failure

    monkeypatch.setattr(phreatic.basin.run, "simulate", failing)
    run(COLUMN + "time.end = 2", status)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_no_snapshot_is_kept_beyond_its_step(run, monkeypatch):
    simulate, living = phreatic.basin.run.simulate, weakref.WeakSet()
    counts = []

    def counting(basin):
        for snapshot in simulate(basin):
            living.add(snapshot)
            counts.append(len(living))
            yield snapshot

    monkeypatch.setattr(phreatic.basin.run, "simulate", counting)
    run(COLUMN + "time = { end = 1, max_step = 0.02 }")
    assert len(counts) > 50
    assert max(counts) <= 2


def test_check_says_what_it_understood_of_a_basin(tmp_path, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["check", str(write_basin(tmp_path))])
    shown = capsys.readouterr().out
    assert "boundary rain: top; flux 0 to 12.5 mm/d, positive in, ponding up to 0.01 m" in shown
    assert shown.endswith("No faults, 0 warnings.\n")


@pytest.mark.skipif(not shutil.which("chromium"), reason="no Chromium on PATH")
def test_the_reports_slider_shows_one_time_or_all_without_a_network(run):
    playwright = pytest.importorskip("playwright.sync_api")
    out = run(COLUMN.replace("z = 1.5", "x = 1") + 'grid.x = [1, 1]\ntime = { end = "2 h", outputs = [0, "1 h"] }')
    with playwright.sync_playwright() as driver:
        page, noise = driver.chromium.launch(executable_path=shutil.which("chromium")).new_page(offline=True), []
        page.on("console", noise.append)
        page.on("pageerror", noise.append)
        page.goto((out / "report.html").as_uri())
        shown = page.locator(".frame:visible .moment")
        assert shown.all_text_contents() == ["2 h"]
        page.fill("#time", "1")
        assert shown.all_text_contents() == ["1 h"]
        page.check("#all")
        assert shown.all_text_contents() == ["0 h", "1 h", "2 h"]
    assert noise == []


def test_the_finding_does_not_give_rounding_as_a_volume(run):
    dry = COLUMN.replace("water_table = 0.5", "pressure_head = -15").replace("level = 0.5", "free_drainage = true")
    page = (run(dry + "time.end = 0.01") / "report.html").read_text(encoding="utf-8")
    assert "0.001 m³ entered the soil and 0 m³ left it" in page
