"""Parameters on what changes with time. tests/inputs/test_parameters.py goes through the keys one by one."""

from dataclasses import replace

import pytest
from builders import LAWN, Builder, profile
from pytest import approx

from phreatic.model import region as model
from phreatic.model.parameters import Key, Parameter
from phreatic.model.variation import with_values

BUILD = Builder((2, 2), days=30)


def varied(region, key, is_factor, value):
    parameter = Parameter("p", key, is_factor, -10, 10, float(is_factor))
    project = model.Project("test", {"baseline": region, "copy": replace(region)}, parameters=(parameter,))
    return with_values(project, [value]).scenarios


@pytest.mark.parametrize(
    ("quantity", "is_factor", "value", "levels"),
    [("level", False, 0.25, [9.25, 8.25, 9.25]), ("depth", True, 2, [8, 6, 8])],
)
def test_a_parameter_acts_on_a_dated_level_at_all_times(quantity, is_factor, value, levels):
    drain = BUILD.exchange(9, 100)
    # From day 10 it lies 1.5 m down, and 0.5 m more by a series.
    lowered = model.Level(BUILD.map(8.5), BUILD.daily(-0.5))
    drain = replace(drain, level=drain.level.followed_by([(10, lowered), (20, drain.level)]))
    region = BUILD.region(elevation=10, specific_yield=0.1, drainage=(drain,))
    scenarios = varied(region, Key("drainage", quantity), is_factor, value)
    level = scenarios["baseline"].drainage[0].level
    assert [level.values_on(day)[0, 0] for day in (0, 10, 20)] == approx(levels)
    assert scenarios["copy"].drainage[0].level is level


def test_scenarios_and_phases_go_on_sharing_their_land_uses():
    region = BUILD.region(soil=profile("B01"))
    crop = replace(region.surface, land_use=BUILD.uniform(LAWN.changed("crop", root_depth=0.5)))
    region = replace(region, phases=((10, replace(region, surface=crop)), (20, region)))
    scenarios = varied(region, Key("land_uses", "root_depth"), True, 2)
    uses = [scenarios["copy"].on_day(day).surface.land_use for day in (0, 10, 20)]
    assert [use.classes[0].root_depth for use in uses] == approx([0.6, 1.0, 0.6])
    assert uses[2] is uses[0] is scenarios["baseline"].surface.land_use
