from dataclasses import replace

import numpy as np
from builders import Builder, profile, run, seasons
from pytest import approx
from scipy.special import erfc

from phreatic.analysis.capture import capture, depletion
from phreatic.model import region as model


def stream(build, name, column, level=-1.0):
    """Holds a column of cells from north to south."""
    cells = np.arange(build.grid.rows) * build.grid.columns + column
    levels = model.Level(np.full(len(cells), level))
    return model.Stream(name, cells, levels, np.full(len(cells), np.inf), np.full(len(cells), 50.0), infiltrates=True)


def test_depletion_of_a_straight_stream_follows_glover():
    """Glover and Balmer (1954): the share is erfc(sqrt(S d^2 / 4 T t)), here averaged over each year and season."""
    build = Builder((11, 70), days=3 * 365, step=5)
    region = build.region(transmissivity=200, specific_yield=0.2, streams=(stream(build, "brook", 0),))
    table = depletion(run(region, pumped=replace(region, wells=(build.well(500, x=650),))), "pumped")
    by_day = 100 * erfc(np.sqrt(0.2 * 600**2 / (4 * 200 * (np.arange(3 * 365) + 0.5))))
    glover = [by_day[first : first + days].mean() for first in (0, 365, 730) for days in (365, 183)]
    assert table["lost_percent"].tolist() == approx(glover, abs=0.5)
    assert table["lost_m3"][0] == approx(table["lost_percent"][0] / 100 * 500 * 365)


def test_two_streams_share_a_steady_well_by_their_distances():
    build = Builder((3, 11), days=730)
    streams = (stream(build, "west", 0), stream(build, "east", 10))
    region = build.region(specific_yield=0.05, rain=1, streams=streams)
    pumped = replace(region, wells=(build.well(100, x=350),), streams=streams[::-1])
    table = depletion(run(region, pumped=pumped), "pumped").query("year == 2021 and period == 'year'")
    assert dict(zip(table["stream"], table["lost_percent"], strict=True)) == approx({"west": 70, "east": 30}, abs=0.1)
    assert table["baseline_flow_m3"].tolist() == approx([0.365 * 33e4 / 2] * 2, rel=1e-3)


def test_a_stream_that_the_baseline_lacks_had_no_flow_there():
    build = Builder((3, 5), days=30)
    region = build.region(specific_yield=0.1, rain=1)
    table = depletion(run(region, dug=replace(region, streams=(stream(build, "canal", 0),))), "dug")
    assert (table["baseline_flow_m3"] == 0).all() and (table["lost_m3"] < 0).all()
    assert table["lost_percent"].isna().all()


def test_shares_sum_to_a_hundred_also_under_another_climate():
    build = Builder((7, 7), days=730)
    rain, demand = seasons(730)
    keys = {"soil": profile("B02", "O02"), "demand": demand, "drainage": (build.exchange(-1.2, 300),)}
    keys |= {"boundaries": (build.held(-1.0),)}
    pumped = build.region(rain=0.99 * rain, wells=(build.well(400),), **keys)
    shares = capture(run(build.region(rain=rain, **keys), pumped=pumped), "pumped").set_index(["year", "period"])
    assert shares.sum(axis=1).tolist() == approx([100] * 4, abs=1e-4)
    assert (shares["precipitation_percent"] < 0).all() and (shares["boundary_percent"] > 0).all()


def test_a_closed_basin_gives_all_from_storage_and_an_idle_year_has_no_row():
    build = Builder((3, 3), days=730)
    region = build.region(specific_yield=0.2)
    results = run(region, pumped=replace(region, wells=(build.well(np.repeat([0, 10], 365)),)))
    shares = capture(results, "pumped")
    assert shares["year"].tolist() == [2021, 2021]
    assert shares["storage_change_percent"].tolist() == approx([100, 100])
    assert capture(results, "baseline").empty
