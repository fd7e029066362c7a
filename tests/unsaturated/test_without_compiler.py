"""With NUMBA_DISABLE_JIT=1 a run is plain Python, which a debugger can follow."""

import os
import subprocess
import sys

import pytest
import xarray as xr

# 13 x 5 cells, so that the last block of eight is not full. The east is waterlogged and the west has a deep table.
REGION = """
[grid]
crs = "EPSG:28992"
bounds = [200000, 400000, 201300, 400500]
cell_size = 100

[period]
start = 2020-04-01
end = 2020-05-30
step = 10

[surface]
elevation = "elevation.asc"
soil = "B02"
land_use = "maize"
hysteresis = 0.5

[aquifer]
transmissivity = 300

[boundary]
level = 10

[initial]
recharge = "1 mm/d"

[weather]
file = "weather.csv"

[[scenarios.pumped.wells]]
name = "North"
x = 200850
y = 400250
rate = 500

[[scenarios.pumped.irrigation]]
land_use = ["maize"]
trigger = "1 m"
"""


def write_region(folder):
    row = " ".join(map(str, [22, 19, 16, 14, 13, 12, 11.5, 11, 10.6, 10.3, 10.1, 10, 10])) + "\n"
    header = "ncols 13\nnrows 5\nxllcorner 200000\nyllcorner 400000\ncellsize 100\n"
    (folder / "elevation.asc").write_text(header + 5 * row)
    days = xr.date_range("2020-04-01", periods=60)
    lines = [f"{day:%Y-%m-%d},{200 if day.dayofyear == 105 else 0.5},4\n" for day in days]
    (folder / "weather.csv").write_text("date,precipitation (mm),reference_evapotranspiration (mm)\n" + "".join(lines))
    (folder / "region.toml").write_text(REGION)


def run(folder, disable_jit):
    out = folder / f"results{disable_jit}"
    command = [sys.executable, "-m", "phreatic", "run", str(folder / "region.toml"), "--out", str(out)]
    done = subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": disable_jit}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "RuntimeWarning" not in done.stderr
    return {scenario: xr.load_dataset(out / scenario / "results.nc") for scenario in ("baseline", "pumped")}


def test_a_run_without_the_compiler_agrees_with_the_compiled_one(tmp_path):
    write_region(tmp_path)
    compiled, plain = run(tmp_path, disable_jit="0"), run(tmp_path, disable_jit="1")
    assert compiled["pumped"]["irrigation"].max() > 1
    assert compiled["pumped"]["runoff"].max() > 1
    for scenario in ("baseline", "pumped"):
        assert plain[scenario]["head"].values == pytest.approx(compiled[scenario]["head"].values, abs=1e-4)
        for name in ("evapotranspiration", "recharge", "capillary_rise", "runoff"):
            assert plain[scenario][name].values == pytest.approx(compiled[scenario][name].values, abs=0.05)
