"""Stoertz, Anderson & Bradbury (1991)."""

import io

import numpy as np
import pandas as pd
import pytest
from basin.papers.cases import LAGS, RESPONSES, run, storm_peaks, water_table_by_eqn_16


def saturation(suction_cm):
    return min(306.5 / (306.5 + suction_cm**0.984), 89463 / (89463 + suction_cm**2.858))


def test_an_hour_of_flooding_gives_the_values_of_appendix_b():
    case = run("stoertz_flooding")
    assert case.fluxes.index[1] == pytest.approx(1 / 24)
    assert case.results.water_content[1, -1].item() == pytest.approx(0.2205, rel=0.02)
    assert case.fluxes.storage.iloc[1] == pytest.approx(0.12583, rel=0.02)


@pytest.mark.parametrize("depth", LAGS)
def test_the_lags_of_table_5_hold_within_a_day_and_a_half(depth):
    assert list(storm_peaks(depth).lag) == pytest.approx(LAGS[depth], abs=1.5)


@pytest.mark.parametrize("depth", RESPONSES)
def test_depth_damps_the_storms_as_in_table_5(depth):
    assert list(storm_peaks(depth).response) == pytest.approx(RESPONSES[depth], rel=0.25)


def test_a_water_table_behind_a_resistance_rises_and_falls_as_by_eqn_16():
    rise, expected = run("stoertz_water_table").hydrographs.water_table.well - 0.9, water_table_by_eqn_16()
    assert rise.loc[26] < rise.loc[:26].max() / 2
    assert rise.to_numpy() == pytest.approx(np.interp(rise.index, expected.index, expected), abs=0.1 * expected.max())


def test_a_water_table_that_is_lowered_releases_what_lies_between_two_steady_profiles():
    """Under steady rain the profile sinks with the table, and leaves behind sand at 110 cm of suction."""
    falling = ("level = 0.9\nresistance = 16.7", "level = [[0, 0.9], [20, 0.3]]")
    case = run("stoertz_water_table", falling, ('"stoertz_rain.csv"', '"1.46e-6 cm/s"'))
    assert case.hydrographs.water_table.well.loc[[10, 20]].to_numpy() == pytest.approx([0.6, 0.3], abs=0.002)
    assert case.fluxes.storage.iloc[-1] == pytest.approx(-0.6 * 0.365 * (1 - saturation(110)), rel=0.01)


def test_a_drainage_test_on_the_flooded_plot_gives_back_its_conductivity(command):
    hours = [6 + 0.25 * 1.45**power for power in range(11)]
    plot = run("stoertz_flooding", ('{ every = "1 h" }', str([f"{hour} h" for hour in hours]))).results
    plot = plot.isel(time=slice(-1), z=slice(-1, -42, -2)).squeeze(["x", "y"])
    table = plot[["water_content", "pressure_head"]].to_dataframe().reset_index()
    columns = {"time (d)": table.time, "depth (m)": 5 - table.z, "pressure_head (m)": table.pressure_head}
    pd.DataFrame(columns | {"water_content": table.water_content}).to_csv("plot.csv", index=False)
    found = pd.read_csv(io.StringIO(command("drainage-test", "plot.csv", "--start", "6 h")[0]))
    found = found[found["depth (cm)"] > 30]
    true = 6048 * ((found.water_content - 0.02) / 0.365) ** 5
    assert len(found) == 180
    assert found["conductivity (cm/d)"].to_numpy() == pytest.approx(true.to_numpy(), rel=0.05)
