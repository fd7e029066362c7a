"""Freeze (1971). His soil curves and figures are not at hand, so these tests check his behaviour, not his digits."""

import numpy as np
import pytest
from basin.papers.cases import SECOND_WELL, base_flow, first_time, perched_columns, run, seepage_face, steady_yield

HOUR = 1 / 24
KS = 0.0162 * 24  # m/d
RAIN = 0.00018 * 24 * 51 * 40  # m3/d on the land of the basin whose yield is sought


def rise(case, well="upland well"):
    table = case.hydrographs.water_table[well]
    return table - table.iloc[0]


def test_under_a_rainstorm_the_seepage_face_keeps_growing():
    case = run("freeze_rainstorm")
    face, seepage = seepage_face(case), case.flows.outflow.bank
    assert face.is_monotonic_increasing
    assert face.iloc[0] < face.iloc[1] < face.iloc[4] < face.iloc[7]
    assert face.iloc[-1] > 3 * face.iloc[0]
    assert seepage.iloc[-1] > 2 * seepage.iloc[0] > 0


def test_the_upland_water_table_waits_hours_for_the_wetting_front():
    upland = rise(run("freeze_rainstorm"))
    assert upland.loc[: 4 * HOUR].max() < 0.02
    assert upland.iloc[-1] > 1


@pytest.mark.parametrize("melt", ["0.15 cm/h", "0.3 cm/h"])
def test_base_flow_waits_for_the_water_table_to_rise(melt):
    case = run("freeze_snowmelt", *([] if melt == "0.15 cm/h" else [("0.15 cm/h", melt)]))
    flow, upland = base_flow(case), rise(case)
    lag = first_time(upland > 0.05 * upland.max())
    assert lag > 50
    assert first_time(flow > 0.05 * flow.max()) == pytest.approx(lag, rel=0.2)


def test_base_flow_stays_below_that_of_a_full_basin_and_recedes_ever_more_slowly():
    flow = base_flow(run("freeze_snowmelt"))
    steady = ('end = "1000 h"\noutputs = { every = "50 h" }', "steady = true")
    full = base_flow(run("freeze_snowmelt", steady)).iloc[-1]
    assert flow.idxmax() == pytest.approx(400 * HOUR, abs=2)
    assert full / 2 < flow.max() <= full
    recession = np.interp(np.arange(450, 1000, 100) * HOUR, flow.index, flow)
    assert (np.diff(recession) < 0).all()
    assert (np.diff(recession, 2) > 0).all()


def test_a_ponds_infiltration_falls_when_it_ponds_and_again_when_the_mound_meets_it():
    case = run("freeze_ponds")
    rate = case.flows.inflow["upper pond"].iloc[1:] / 3
    met = first_time(rise(case, "upper well") > 1) * HOUR
    assert rate.iloc[0] == pytest.approx(0.05 * 24)
    assert KS < rate.loc[: 0.9 * met].iloc[-1] < 0.6 * rate.iloc[0]
    assert 0 < rate.iloc[-1] < KS
    assert met < first_time(rise(case, "lower well") > 1) * HOUR  # where the water table lay deeper


def test_water_perches_as_a_lens_then_spreads_and_at_last_joins_the_main_water_table():
    case = run("freeze_perched")
    columns = perched_columns(case)
    perched = columns[columns > 0]
    assert perched.iloc[0] <= 3 < 8 <= perched.max()
    widest = case.results.sel(time=perched.idxmax(), y=0.5).sel(x=22, method="nearest")
    assert widest.water_table < 5.4 < 5.8 < widest.perched_water_table
    assert widest.pressure_head.sel(z=slice(widest.water_table.item(), 5.8)).min() < -0.1
    assert columns.iloc[-1] == 0
    assert case.results.water_table[-1, 0].sel(x=22, method="nearest") > widest.perched_water_table


def test_no_water_perches_on_a_clay_that_can_pass_all_of_the_melt():
    assert not perched_columns(run("freeze_perched", ("0.054 cm/h", "0.162 cm/h"))).any()


def test_a_well_that_overdraws_the_basin_lowers_its_heads_and_its_base_flow():
    case = run("freeze_well")
    volumes, flow = case.fluxes.iloc[-1], case.flows.outflow.stream
    assert -volumes.well / volumes.infiltration == pytest.approx(3.65, rel=0.01)
    assert (case.results.pressure_head[-1, 0] < case.results.pressure_head[0, 0]).all()
    assert (case.results.water_table[-1] < case.results.water_table[0] - 0.1).sel(x=slice(15, None)).all()
    assert flow.iloc[-1] < 0.7 * flow.iloc[0]


def test_growing_withdrawals_capture_refused_rain_and_then_reverse_the_stream():
    settled = run("freeze_yield").flows.inflow.loc[[0, 1000, 2000, 3000, 4000]]
    assert (np.diff(settled[["infiltration", "stream"]], axis=0) > 0).all()
    assert settled.infiltration.iloc[0] < RAIN / 2
    assert settled.infiltration.iloc[-1] == pytest.approx(RAIN)
    assert settled.stream.loc[3000] < 0 < settled.stream.loc[4000]
    assert -settled.well.to_numpy() == pytest.approx([0, 2.5, 5, 7.5, 10])
    assert settled.sum(axis=1).abs().max() < 0.02


def test_beyond_its_greatest_stable_yield_the_basin_lives_on_storage_until_the_well_fails():
    flows, greatest = run("freeze_yield").flows, steady_yield()
    assert 10 < greatest < 12.5
    failure = first_time(flows.shortfall.well > 1e-6) * HOUR
    assert failure > 4100
    assert flows.inflow.loc[4000.001:failure].iloc[:-1].sum(axis=1).max() < greatest - 12.5 + 0.01
    assert -flows.inflow.well.iloc[-1] == pytest.approx(greatest, rel=1e-3)


def test_the_greatest_stable_yield_is_the_basins_and_not_the_wells():
    """It is all of the rain, and what passes the stream's bed under less than 3.6 m of head."""
    assert RAIN < steady_yield() < steady_yield(SECOND_WELL) < min(1.05 * steady_yield(), RAIN + 80 * 3.6 / 40)
