"""The aquifer under the constant column, against closed forms."""

import numpy as np
import pytest
from builders import Builder, last_head, run
from pytest import approx
from scipy.integrate import quad
from scipy.special import exp1

from phreatic.model import region as model

METHODS = ["multigrid", "sor"]
RATE, TRANSMISSIVITY, YIELD = 2000.0, 500.0, 0.1


def pumping_test(method, resistance=None):
    """Drawdown after 200 days, and distances from the well, from three to ten cells out in all directions."""
    build = Builder((91, 91), days=200, step=1)
    leakage = resistance and build.exchange(0, resistance)
    region = build.region(
        head=0,
        transmissivity=TRANSMISSIVITY,
        specific_yield=YIELD,
        wells=(build.well(RATE),),
        leakage=leakage,
        solver=model.Solver(method),
    )
    distance = 100 * np.hypot(*(np.indices((91, 91)) - 45))
    chosen = (distance >= 300) & (distance <= 1000)
    return -last_head(run(region))[chosen], distance[chosen]


@pytest.mark.parametrize("method", METHODS)
def test_drawdown_is_within_two_percent_of_theis(method):
    drawdown, distance = pumping_test(method)
    theis = RATE / (4 * np.pi * TRANSMISSIVITY) * exp1(distance**2 * YIELD / (4 * TRANSMISSIVITY * 200))
    assert drawdown == approx(theis, rel=0.02)


@np.vectorize
def hantush_jacob(distance, resistance):
    start = distance**2 * YIELD / (4 * TRANSMISSIVITY * 200)
    leak = distance**2 / (4 * TRANSMISSIVITY * resistance)
    return RATE / (4 * np.pi * TRANSMISSIVITY) * quad(lambda y: np.exp(-y - leak / y) / y, start, np.inf)[0]


@pytest.mark.parametrize("method", METHODS)
def test_drawdown_is_within_two_percent_of_hantush_and_jacob(method):
    drawdown, distance = pumping_test(method, resistance=1000)
    assert drawdown == approx(hantush_jacob(distance, 1000), rel=0.02)


def steady(build, recharge=0.0, **keys):
    initial = model.Initial(recharge=build.map(recharge))
    region = build.region(elevation=12, specific_yield=0.1, initial=initial, rain=1000 * recharge, **keys)
    return run(region)


def ends(build, west, east):
    columns = np.indices(build.grid.shape)[1]
    return build.held(west, columns == 0), build.held(east, columns == columns.max())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [1, 2, 7])
def test_steady_flow_across_a_thousandfold_jump_follows_resistances_in_series(rows, method):
    build = Builder((rows, 21), days=1)
    transmissivity = np.where(np.arange(21) < 8, 5000.0, 5.0)
    results = steady(build, transmissivity=transmissivity, boundaries=ends(build, 10, 6), solver=model.Solver(method))
    x = 100 * np.arange(21)  # the jump lies on the face at 750 m
    resistance = np.minimum(x, 750) / 5000 + np.maximum(x - 750, 0) / 5
    assert last_head(results) == approx(build.map(10 - 4 * resistance / resistance[-1]), abs=0.001)
    outflow = results["baseline"]["boundary"].values[0, :, -1] / 1000 * 100**2
    assert outflow == approx(100 * 4 / resistance[-1], rel=0.002)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rows", [1, 5])
def test_the_mound_between_two_ditches_is_dupuits(rows, method):
    # h^2 = h1^2 + (h2^2 - h1^2) x / L + R x (L - x) / K
    build = Builder((rows, 41), cell_size=25, days=1)
    results = steady(build, 0.002, conductivity=10, base=0, boundaries=ends(build, 3, 5), solver=model.Solver(method))
    x = 25 * np.arange(41)
    assert last_head(results) == approx(build.map(np.sqrt(9 + 16 * x / 1000 + 0.002 * x * (1000 - x) / 10)), abs=0.001)


def test_a_closed_edge_lies_on_the_outer_face():
    # Half a mound, whose crest is on the closed face: h = R (L^2 - (L - x)^2) / 2T.
    build = Builder((3, 11), days=1)
    results = steady(build, 0.001, transmissivity=100, boundaries=ends(build, 0, 0)[:1])
    x, length = 100 * np.arange(11), 1050
    assert last_head(results) == approx(build.map(0.001 * (length**2 - (length - x) ** 2) / 200), abs=0.001)


def test_a_flux_edge_sets_the_gradient():
    build = Builder((4, 10), days=1)
    cells = np.arange(4) * 10
    inflow = model.FluxBoundary("west", cells, np.full(4, 100.0), build.daily(0.5))
    results = steady(build, transmissivity=250, boundaries=(inflow, ends(build, 0, 2)[1]))
    assert last_head(results) == approx(build.map(2 + 0.5 / 250 * (900 - 100 * np.arange(10))), abs=0.001)


def test_inactive_cells_close_the_aquifer_as_the_grids_edge_does():
    def heads(shape, active):
        build = Builder(shape, days=30)
        build.active[:] = active
        well = build.well(500, x=250, y=build.grid.north - 150)
        return last_head(run(build.region(specific_yield=0.1, wells=(well,))))

    rows, columns = np.indices((9, 9))
    masked = heads((9, 9), (rows < 5) & (columns < 6))
    assert masked[:5, :6] == approx(heads((5, 6), True), abs=0.001)
    assert np.isnan(masked[5:]).all()


@pytest.mark.parametrize(
    ("infiltrates", "conductance", "recharge", "head"),
    [
        (False, 100, 0.002, 10.2),
        (False, np.inf, 0.002, 10.0),
        (False, 100, -0.002, 8 - 0.002 * 500),  # dry: only the deeper aquifer feeds the cell
        (True, 100, -0.002, 9.5),
        (True, 100, -0.008, 8 - 0.003 * 500),  # below the bed the stream gives 0.5 m x 100 m2/d
        (True, np.inf, -0.008, 10.0),
    ],
)
def test_a_stream_drains_feeds_or_holds_its_cell(infiltrates, conductance, recharge, head):
    build = Builder(days=1)
    one = np.ones(1)
    stream = model.Stream("brook", np.array([0]), model.Level(10 * one), conductance * one, 0.5 * one, infiltrates)
    leakage = build.exchange(8, 500) if recharge < 0 else None
    initial = model.Initial(recharge=build.map(recharge))
    weather = {"rain": max(recharge, 0) * 1000, "demand": max(-recharge, 0) * 1000}
    region = build.region(
        elevation=12, specific_yield=0.1, initial=initial, streams=(stream,), leakage=leakage, **weather
    )
    assert last_head(run(region)).item() == approx(head, abs=0.001)


def test_moving_a_well_by_a_metre_across_a_cells_face_changes_little():
    build = Builder((15, 15), days=30)

    def heads(x):
        return last_head(run(build.region(head=0, specific_yield=0.1, wells=(build.well(2000, x=x),))))

    before, after = heads(699.5), heads(700.5)
    assert np.abs(after - before).max() < 0.01 * np.abs(before).max()
