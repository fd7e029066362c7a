import gc
import tracemalloc
from contextlib import contextmanager
from dataclasses import asdict, replace

import numpy as np
import pytest
from builders import Builder
from long_runs import REGION, write_region
from pytest import approx
from scipy import stats
from scipy.special import k0

from phreatic import inputs
from phreatic.analysis.comparison import compare
from phreatic.analysis.ensemble import MainResults, Request
from phreatic.model.parameters import Key, Parameter
from phreatic.model.region import Project
from phreatic.model.variation import with_values
from phreatic.runs.executor import LocalExecutor
from phreatic.runs.processes import ProcessPool
from phreatic.runs.run_context import executor_for
from phreatic.runs.scenarios import run_scenarios
from phreatic.studies.ensemble import study
from phreatic.studies.ensemble.study import run_ensemble

RATE, TRANSMISSIVITY, RESISTANCE, SIDE = 300.0, 500.0, 400.0, 51
LOSS = "relative_evapotranspiration_loss"


def leaky(side=SIDE, value=1.0, spread=None):
    """Storage is so small that one step reaches the steady state."""
    build = Builder((side, side), days=1)
    keys = {"head": 0, "elevation": 5, "specific_yield": 1e-6, "leakage": build.exchange(0, RESISTANCE)}
    scenarios = {"baseline": build.region(**keys), "pump": build.region(**keys, wells=(build.well(RATE),))}
    factor = Parameter("T", Key("aquifer", "transmissivity"), True, 0.5, 3, value, spread=spread)
    return with_values(Project("test", scenarios, parameters=(factor,)), [value])


def ensemble_of(project, size, folder, executor=None):
    results = run_scenarios(project, folder)
    return results, run_ensemble(
        project, Request(size, 0), results, folder, lambda *_: None, executor or LocalExecutor()
    )


@pytest.mark.parametrize(
    ("value", "spread", "logarithm"),
    [
        (1.0, None, stats.uniform(np.log(0.5), np.log(6))),
        (2.0, 0.4, stats.truncnorm(np.log(0.25) / 0.4, np.log(1.5) / 0.4, np.log(2), 0.4)),
    ],
    ids=["bounds", "spread"],
)
def test_percentiles_and_chance_are_those_of_de_glees_well(tmp_path, monkeypatch, value, spread, logarithm):
    """s = Q / (2 pi T) K0(r / sqrt(T c)), at 2000 values of T that are equally likely."""
    monkeypatch.setattr(study, "VALUES_AT_ONCE", 50_000)  # chunks that end within a row
    results, _ = ensemble_of(leaky(value=value, spread=spread), 64, tmp_path)
    distance = 100 * np.hypot(*(np.indices((SIDE, SIDE)) - SIDE // 2))
    near = (distance >= 300) & (distance <= 800)
    transmissivity = TRANSMISSIVITY * np.exp(logarithm.ppf((np.arange(2000) + 0.5) / 2000))[:, None]
    glee = RATE / (2 * np.pi * transmissivity) * k0(distance[near] / np.sqrt(transmissivity * RESISTANCE))
    maps = results["pump/ensemble"]
    for name in ("drawdown", "drawdown_max"):
        assert maps[name].values[:, near] == approx(np.percentile(glee, [5, 50, 95], axis=0), rel=0.04)
    # Where drawdown hardly depends on T, the grid's own error of up to 2 % moves the chance by several points.
    least, most = (100 * (factor * glee > 0.05).mean(axis=0) for factor in (0.98, 1.02))
    chance, one_member = maps["drawdown_chance"].values[near], 100 / 64
    assert ((least > 10) & (most < 90)).any()
    assert ((chance >= least - one_member) & (chance <= most + one_member)).all()


# A part year with part of a season, a steady start and spin-up, an output date, dated levels, a well that falls short.
DEMANDING = (
    REGION.replace("end = 2021-03-31", "end = 2020-08-20, step = 30").replace("rate = 900", "rate = 9000")
    + 'scenarios.pump.drainage = [{ name = "weirs", resistance = 100, depth = [{ from = "04-01", value = 0.8 }, '
    + '{ from = "10-11", value = 1.6 }] }]\n'
    + "scenarios.other.aquifer = { conductivity = 30, base = 10 }\n"
    + '[parameters]\n"boundary.depth" = { shift = [0, 1], value = 0.4, spread = 0 }\n'
)


def test_an_ensemble_without_any_spread_is_the_plain_run(tmp_path):
    project = inputs.load(write_region(tmp_path, DEMANDING))
    results, ensemble = ensemble_of(project, 2, tmp_path / "work")
    summaries = compare(project, results)[1:]
    assert summaries[1].shortfall_m3_yr > 1000
    for summary in summaries:
        plain, maps = results[summary.scenario], results[summary.scenario]["ensemble"]
        assert plain["mean"][LOSS].max() > 0.1
        for index in range(3):
            assert np.array_equal(maps["drawdown_max"][index], plain["drawdown_max"])
            assert maps["drawdown"][index].values == approx(plain["mean"]["drawdown"].values, abs=1e-6)
            assert maps[LOSS][index].values == approx(plain["mean"][LOSS].values, abs=1e-4)
        assert np.array_equal(maps["drawdown_chance"], 100 * (plain["drawdown_max"] > 0.05))
        assert set(ensemble.bands[summary.scenario].values()) == {summary.area_of_influence_ha}
        expected = [asdict(summary)[name] for name in MainResults._fields]
        assert ensemble.headlines[summary.scenario][1] == approx(expected, rel=1e-6, abs=1e-4)


def test_a_members_drawdown_is_against_its_own_baseline(tmp_path):
    """In a linear aquifer the level of the edge moves every head, and no drawdown."""
    linear = REGION.replace('land_use = "grass", soil = "B02/O02"', 'column = "constant"').replace(
        "transmissivity = 300", "transmissivity = 300, specific_yield = 0.1"
    )
    text = linear.replace("drainage =", "# ") + '[parameters]\n"boundary.depth" = { shift = [1, 5] }\n'
    results, _ = ensemble_of(inputs.load(write_region(tmp_path, text)), 3, tmp_path / "work")
    low, _, high = results["pump/ensemble"]["drawdown"].values
    assert low.max() > 0.2
    assert high == approx(low, abs=0.002)


class Backwards(LocalExecutor):
    def map(self, *arguments):
        yield from reversed(list(super().map(*arguments)))


@contextmanager
def executor_named(name, folder):
    if name == "backwards":
        yield Backwards()
    elif name == "processes":
        yield (pool := ProcessPool(2, seconds_alone=0))
        pool.stop()
    else:
        from distributed import LocalCluster

        loopback = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(n_workers=2, processes=False, local_directory=folder, **loopback) as cluster,
            executor_for(1, cluster.scheduler_address) as executor,
        ):
            yield executor


@pytest.mark.parametrize("name", ["backwards", "processes", "cluster"])
def test_the_maps_do_not_depend_on_where_and_in_which_order_the_members_run(tmp_path, name):
    project = leaky(side=9)
    expected, in_turn = ensemble_of(project, 6, tmp_path / "in turn")
    with executor_named(name, tmp_path) as executor:
        results, ensemble = ensemble_of(project, 6, tmp_path / name, executor)
    assert results["pump/ensemble"].identical(expected["pump/ensemble"])
    assert np.array_equal(ensemble.headlines["pump"], in_turn.headlines["pump"])


def test_memory_does_not_grow_with_the_members(tmp_path, monkeypatch, request):
    gc.disable()  # the command seldom collects
    request.addfinalizer(gc.enable)
    monkeypatch.setattr(study, "VALUES_AT_ONCE", 2**15)
    project, peaks = leaky(side=80), []
    in_the_north = replace(project.parameters[0], cells=np.indices((80, 80))[0] < 20)  # a new map for each member
    project = replace(project, parameters=(in_the_north,))
    results = run_scenarios(project, tmp_path)
    for size in (6, 24):
        tracemalloc.start()
        run_ensemble(project, Request(size, size), results, tmp_path, lambda *_: None, LocalExecutor())
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    one_map = 4 * 80**2
    assert peaks[1] - peaks[0] < 4 * one_map
