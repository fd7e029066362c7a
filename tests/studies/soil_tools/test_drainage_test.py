"""`phreatic drainage-test`, on a closed form: a saturated soil with K = ks S^n that drains by gravity alone.

Each water content then sinks at the speed dK/dθ, so S = (z Δθ / (n ks t))^(1 / (n - 1)) (Sisson's kinematic wave).
"""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

KS, N, RESIDUAL, SPAN = 6048.0, 5, 0.02, 0.365  # cm/d; Stoertz's sand
HOURS, DEPTHS = 1.5 ** np.arange(11), np.arange(5, 201, 5)


def readings(hours=HOURS):
    time, depth = (axis.ravel() for axis in np.meshgrid(hours, DEPTHS))
    saturation = (depth * SPAN / (N * KS * time / 24)) ** (1 / (N - 1))
    return pd.DataFrame({"time (h)": time, "depth (cm)": depth, "water_content": RESIDUAL + SPAN * saturation})


@pytest.fixture
def analyse(command):
    def run(table, *options):
        table.to_csv("plot.csv", index=False)
        output, errors = command("drainage-test", "plot.csv", *options)
        return pd.read_csv(io.StringIO(output)), errors

    return run


def over_true(result):
    deep = result[result["depth (cm)"] >= 50]
    return (deep["conductivity (cm/d)"] / (KS * ((deep.water_content - RESIDUAL) / SPAN) ** N)).to_numpy()


def test_without_tensiometers_gravity_alone_gives_the_conductivity(analyse):
    result, errors = analyse(readings())
    assert len(result) == len(DEPTHS) * (len(HOURS) - 1)
    assert over_true(result) == pytest.approx(1, abs=0.03)
    assert "the gradient is taken as 1" in errors


def test_suction_that_grows_upward_lowers_the_gradient(analyse):
    table = readings()
    table["suction (cm)"] = (150 - table["depth (cm)"] / 2).where(table["depth (cm)"].isin([30, 120, 180]))
    result, errors = analyse(table)
    assert result.gradient.to_numpy() == pytest.approx(0.5)
    assert over_true(result) == pytest.approx(2, rel=0.03)
    assert not errors


def test_a_loggers_table_with_dates_and_a_column_for_each_depth_gives_the_same(analyse):
    table = readings(np.array([1, 2, 4, 8, 16, 32.0]))
    wide = 100 * table.pivot(index="time (h)", columns="depth (cm)", values="water_content")
    wide.columns = [f"VWC {depth} CM (%)" for depth in wide.columns]
    wide.insert(0, "Date", pd.Timestamp("1984-08-31 18:45") + pd.to_timedelta(wide.index, "h"))
    column = "conductivity (cm/d)"
    assert analyse(wide)[0][column].to_numpy() == pytest.approx(analyse(table)[0][column].to_numpy(), rel=1e-4)


def test_readings_during_the_flooding_are_left_out(analyse):
    table = pd.concat([readings([1.0]).assign(**{"time (h)": 0.0, "water_content": 0.05}), readings()])
    assert "give its end with --start" in analyse(table)[1]
    result, errors = analyse(table, "--start", "1 h")
    assert over_true(result) == pytest.approx(1, abs=0.03)
    assert "--start" not in errors


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,depth (cm),theta\n0,10,0.3\n1,10,0.2", 'needs its unit, as in "time (h)"'),
        ("time (h),depth (cm),theta\n0,10,0.3\n1,10,0.3", "the soil loses no water"),
        ("time (h),depth (cm),theta\n0,10,0.3\n1,10,0.2\n0,20,0.3", "fewer than two water contents at 20 cm"),
        ("time (h),depth (cm),suction (cm)\n0,10,30\n1,10,40", "there are no water contents"),
        ("time,depth,theta\nh,cm,-\n0,10,0.3\n1,,0.2", 'line 4, column "depth" is empty'),
        ("date,theta 10 cm\n01/02/2018,0.3\n01/03/2018,0.2", "Set --day-first or --month-first"),
    ],
)
def test_bad_input_is_refused_with_its_cause(command, table, message):
    Path("plot.csv").write_text(table)
    assert message in command("drainage-test", "plot.csv", status=2)[1]
