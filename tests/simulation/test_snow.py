from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from builders import Builder, profile, run, seasons
from pytest import approx

from phreatic.evapotranspiration.snow import snow_of
from phreatic.model.built_in_land_uses import BUILT_IN_LAND_USES
from phreatic.model.calendar import steps_of
from phreatic.model.region import ClassMap
from phreatic.simulation import forcing
from phreatic.simulation.simulation import CoupledSimulation


def with_temperature(region, temperature, **keys):
    weather = replace(region.weather.classes[0], temperature=np.asarray(temperature, float), **keys)
    return replace(region, weather=ClassMap(region.weather.index, (weather,)))


def frosty(years=1, spin_up=0):
    """A year of 2 mm/d without evaporation, whose last 50 days are frost."""
    build = Builder(days=365 * years, start=date(2021, 4, 1))
    region = build.region(head=-20, rain=2, specific_yield=0.25)
    region = replace(region, initial=replace(region.initial, spin_up_years=spin_up))
    return with_temperature(region, np.tile([5] * 315 + [-5] * 50, years))


def test_snow_melts_by_three_millimetres_a_degree_day():
    region = with_temperature(Builder(days=5).region(rain=[10, 4, 0, 1, 0]), [-1, -8, 2, 1, 10])
    snow = snow_of(region.weather.classes[0])
    assert 1000 * snow.pack == approx([0, 10, 14, 8, 5, 0])
    assert 1000 * snow.melt == approx([0, 0, 6, 3, 5])
    assert 1000 * snow.rain == approx([0, 0, 0, 1, 0])
    assert not snow_of(replace(region.weather.classes[0], snow=False)).pack.any()


@pytest.mark.parametrize(("spin_up", "recharge"), [(0, 630), (2, 730)])
def test_the_pack_is_storage_and_survives_the_spin_up(spin_up, recharge):
    region = frosty(spin_up=spin_up)
    for results in run(region, copy=replace(region)).children.values():
        totals = [results[name].item() for name in ("precipitation", "storage_change", "recharge")]
        assert totals == approx([730, 730, recharge], abs=0.01)


def test_a_scenario_with_other_weather_still_gets_the_snow_of_the_spin_up():
    region = frosty(spin_up=1)
    warm = replace(
        region, weather=ClassMap(np.ones((1, 1), int), (None, replace(region.weather.classes[0], snow=False)))
    )
    assert run(region, warm=warm)["warm"]["recharge"].item() == approx(830, abs=0.01)


def test_neither_resuming_nor_short_batches_change_the_heads(monkeypatch):
    rain, demand = seasons(365)
    maize = BUILT_IN_LAND_USES["maize"]
    region = Builder().region(head=-3, soil=profile("B01", "O01"), land_use=maize, rain=rain, demand=demand)
    region = with_temperature(region, 8 * (demand - 1))
    steps = steps_of(region.period)

    def last_head(pause=None):
        simulation = CoupledSimulation(region)
        for step in steps:
            if step is pause:
                state, simulation = simulation.state(), CoupledSimulation(region)
                assert state["snow"][0] > 0.01
                simulation.restore(state, region)
            simulation.step(step)
        return simulation.head.item()

    whole = last_head()
    assert last_head(pause=steps[29]) == approx(whole, abs=1e-9)
    monkeypatch.setattr(forcing, "MAX_PAIR_DAYS", 25)
    assert last_head() == whole
