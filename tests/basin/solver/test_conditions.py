from dataclasses import replace

import numpy as np
import pytest
from basin.solver.closed_forms import ONE, outputs

from phreatic.basin.model import (
    Basin,
    BasinBoundary,
    BasinGrid,
    BasinStart,
    BasinStream,
    BasinWell,
    ElapsedSeries,
    Formation,
    FreeDrainage,
    OpenWater,
    SpecifiedFlux,
    TimeControl,
)
from phreatic.basin.solver import simulate
from phreatic.errors import InputError, NoSolutionError
from phreatic.soil import BUILT_IN_MATERIALS

LOAM, SAND, CLAY = (BUILT_IN_MATERIALS[name] for name in ("loam", "sand", "clay"))
COLUMN = BasinGrid(ONE, ONE, np.full(20, 0.1))
HILL = BasinGrid(np.full(8, 5.0), np.full(3, 5.0), np.full(10, 0.5), surface=np.linspace(3, 5, 8) + np.zeros((3, 1)))


def series(*pairs):
    return ElapsedSeries(*np.array(pairs, dtype=float).T)


def test_layered_soil_in_equilibrium_stays_at_rest():
    formations = Formation(SAND), Formation(CLAY, HILL.within(z=(1, 3)), hysteresis=2.0)
    ditch = BasinBoundary("ditch", "west", OpenWater(1.8, seepage=True))
    first, last = outputs(Basin(HILL, formations, BasinStart(water_table=1.8), TimeControl(100.0), (ditch,)))
    assert last.pressure_head == pytest.approx(first.pressure_head, abs=1e-9, nan_ok=True)
    assert last.water_table == pytest.approx(1.8)


def test_steps_end_at_outputs_and_changes_and_a_flux_gives_its_exact_volume():
    rain = BasinBoundary("rain", "top", SpecifiedFlux(series((0, 0.01), (0.7, 0.03), (1.1, 0))), x=(3, 11.5), y=(0, 7))
    run = list(
        simulate(Basin(HILL, (Formation(LOAM),), BasinStart(water_table=1.0), TimeControl(2.0, (0.3,), 0.25), (rain,)))
    )
    times = [snapshot.time for snapshot in run]
    assert [snapshot.time for snapshot in run if snapshot.is_output] == [0, 0.3, 2]
    assert {0.7, 1.1} <= set(times)
    assert np.diff(times).max() <= 0.25 + 1e-9
    gained = np.nansum(run[-1].water_content - run[0].water_content) * 12.5
    assert [run[-1].volumes["rain"].inflow, run[-1].storage, gained] == pytest.approx([0.019 * 8.5 * 7] * 3)


def test_overlapping_fluxes_add_up_and_keep_their_own_accounts():
    fluxes = BasinBoundary("sun", "top", SpecifiedFlux(-0.004)), BasinBoundary("rain", "top", SpecifiedFlux(0.1))
    basin = Basin(COLUMN, (Formation(CLAY),), boundaries=(*fluxes, BasinBoundary("drain", "bottom", FreeDrainage())))
    rates = outputs(basin)[0].rates
    assert rates["sun"] == pytest.approx((-0.004, 0.004, 0, 0))
    assert rates["rain"] == pytest.approx((CLAY.ks + 0.004, 0, 0.096 - CLAY.ks, 0))


def test_a_stream_carries_off_the_steady_rain_and_the_flows_balance_in_every_cell():
    stream = BasinStream("stream", ((2.5, 0), (2.5, 15)), 2.0, 0.1, above_bed=True, resistance=0.5)
    rain = BasinBoundary("rain", "top", SpecifiedFlux(0.002))
    steady = outputs(Basin(HILL, (Formation(SAND),), boundaries=(rain,), streams=(stream,)))[0]
    assert steady.rates["stream"].outflow == pytest.approx(0.002 * 35 * 15)
    assert steady.rates["rain"].runoff == pytest.approx(0.002 * 3 * 15)  # from the saturated banks
    net = sum(np.diff(flow, axis=axis) for axis, flow in zip((2, 1, 0), steady.flow, strict=True))
    assert np.abs(net[HILL.active]).max() < 1e-5
    assert steady.recharge[:, 2:] == pytest.approx(0.002, rel=0.15)


def test_a_stream_bed_adds_its_resistance_to_the_soils():
    stream = BasinStream("stream", ((0.5, 0), (0.5, 1)), 1.0, 3.0, resistance=4.0)
    basin = Basin(
        COLUMN, (Formation(LOAM),), boundaries=(BasinBoundary("aquifer", "bottom", OpenWater(2.5)),), streams=(stream,)
    )
    assert outputs(basin)[0].rates["stream"].inflow == pytest.approx(0.5 / (4 + 2 / LOAM.ks))
    dry = replace(basin, streams=(replace(stream, stage=1.0),))
    assert outputs(dry)[0].rates["stream"].outflow == pytest.approx(0.5 / (4 + 2 / LOAM.ks))
    dry_above_the_water = replace(dry, boundaries=(BasinBoundary("aquifer", "bottom", OpenWater(1.5)),))
    assert outputs(dry_above_the_water)[0].rates["stream"].inflow == 0


@pytest.mark.parametrize("flux", [-0.001, 0.02])
def test_a_water_table_that_is_held_at_the_base_is_found_there(flux):
    boundaries = BasinBoundary("top", "top", SpecifiedFlux(flux)), BasinBoundary("table", "bottom", OpenWater(0.0))
    assert outputs(Basin(COLUMN, (Formation(LOAM),), boundaries=boundaries))[0].water_table.item() == 0


def test_water_perches_on_a_clay_layer_above_the_water_table():
    formations = Formation(SAND), Formation(CLAY, COLUMN.within(z=(1.0, 1.2)))
    boundaries = BasinBoundary("rain", "top", SpecifiedFlux(0.15)), BasinBoundary("table", "bottom", OpenWater(0.3))
    steady = outputs(Basin(COLUMN, formations, boundaries=boundaries))[0]
    assert steady.water_table.item() == pytest.approx(0.3, abs=0.02)
    # Darcy's law over the clay: 0.15 / 0.048 * 0.2 m of head above its foot, less the sand's suction there.
    assert 1.625 - 0.15 < steady.perched_tables.item() < 1.625


@pytest.mark.parametrize("rate", [-2.0, 1.0, 500.0])
def test_a_well_gives_its_rate_until_its_level_reaches_the_foot_of_the_screen(rate):
    well, ditch = (
        BasinWell("well", 22, 7, series((0, rate), (5, 0)), screen=(0.7, 2.4)),
        BasinBoundary("ditch", "west", OpenWater(2.8)),
    )
    basin = Basin(
        HILL, (Formation(SAND),), BasinStart(water_table=2.8), TimeControl(6.0, (5.0,)), (ditch,), wells=(well,)
    )
    _, pumping, idle = outputs(basin)
    given = idle.volumes["well"]
    assert given.shortfall - given.inflow == pytest.approx(5 * rate)
    assert (given.shortfall > 0) == (pumping.well_levels["well"] == 0.7) == (rate == 500)
    assert np.isnan(idle.well_levels["well"])


def test_soil_with_hysteresis_scans_between_its_main_curves_and_closes_its_loops():
    suctions = np.array([0.0, 3.0, 0.1, 0.6, 0.5, 0.6])
    times = 1e4 * np.arange(6.0)
    table = BasinBoundary("table", "bottom", OpenWater(ElapsedSeries(times, 0.005 - suctions)))
    grid, soil = BasinGrid(ONE, ONE, np.full(1, 0.01)), Formation(LOAM, hysteresis=2.0)
    run = outputs(Basin(grid, (soil,), BasinStart(pressure_head=0.0), TimeControl(times[-1], tuple(times)), (table,)))
    _, dried, wetted, redried, scanning, closed = (snapshot.water_content.item() for snapshot in run)
    assert [dried, wetted, redried] == pytest.approx(LOAM.water_content([3.0, 2 * 0.1, 0.6]), abs=2e-4)
    assert redried + 0.002 < scanning < LOAM.water_content(0.5) - 0.002
    assert closed == pytest.approx(redried, abs=1e-5)


def test_a_steady_start_may_have_other_boundaries_than_the_run():
    initial = BasinStart(steady_boundaries=(BasinBoundary("table", "bottom", OpenWater(0.75)),))
    first, last = outputs(
        Basin(
            COLUMN, (Formation(LOAM),), initial, TimeControl(1.0), (BasinBoundary("rain", "top", SpecifiedFlux(0.01)),)
        )
    )
    assert first.water_table.item() == pytest.approx(0.75)
    assert last.storage == pytest.approx(0.01)


@pytest.mark.parametrize(("end", "message"), [(9.0, r"after 0\.\d+ d.* z = "), (None, "No steady state.* z = ")])
def test_water_forced_into_a_closed_basin_has_no_solution(end, message):
    basin = Basin(
        COLUMN,
        (Formation(LOAM),),
        BasinStart(1.5),
        TimeControl(end),
        (BasinBoundary("in", "bottom", SpecifiedFlux(0.1)),),
    )
    with pytest.raises(NoSolutionError, match=message):
        outputs(basin)


def test_a_screen_above_the_land_is_refused():
    with pytest.raises(InputError, match='well "high"'):
        outputs(Basin(HILL, (Formation(SAND),), wells=(BasinWell("high", 1, 1, 1.0, (4.0, 5.0)),)))
