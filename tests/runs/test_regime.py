from dataclasses import replace
from datetime import date
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from builders import Builder, profile, run, seasons
from pytest import approx

from phreatic.model import region as model
from phreatic.model.quantities import REGIME, WATER_TABLE_CLASSES
from phreatic.outputs.record import collect_warnings
from phreatic.runs.checkpoints import INTERVAL_VARIABLE
from phreatic.runs.regime import water_table_class, whole_years
from phreatic.runs.scenarios import run_scenarios


def field(days, step=10, start=date(2020, 4, 1), year_start=(4, 1), **keys):
    build, (rain, demand) = Builder(days=days, step=step, start=start), seasons(days)
    build.period = replace(build.period, year_start=year_start)
    drains = (build.exchange(-1.2, 300),)
    return build.region(
        soil=profile("B02", "O02"), rain=rain, demand=demand, drainage=drains, observations=(build.point(),), **keys
    )


@pytest.mark.parametrize(("step", "year_start"), [(10, (4, 1)), (1, (4, 1)), (45, (1, 1))])
def test_the_statistics_equal_those_of_pastas(step, year_start):
    stats = pytest.importorskip("pastas").stats
    results = run(field(3200, step, date(2011, 11, 20), year_start))
    ends = results["baseline/hydrographs"]["head"].to_pandas()["point"]
    heads = ends.resample("D").interpolate().loc["2012-04-01":"2020-03-31"]
    wanted = {"ghg": stats.ghg(heads), "glg": stats.glg(heads), "gvg": stats.gvg(heads, year_offset="YE-MAR")}
    assert {name: -results["baseline"][name].item() for name in wanted} == approx(wanted, abs=1e-5)
    assert not results.attrs["warnings"]


def test_a_lowered_level_changes_all_three_by_as_much():
    build = Builder((1, 2))
    build.active[0, 1] = False
    high, low = (build.region(level, specific_yield=0.1, boundaries=(build.held(level),)) for level in (-0.6, -1.5))
    lowered = run(high, lowered=replace(low, initial=high.initial))["lowered"]
    assert [lowered[name].values[0, 0] for name in REGIME] == approx([1.5, 1.5, 1.5, 80, 0.9, 0.9, 0.9, 6])
    assert all(np.isnan(lowered[name].values[0, 1]) for name in REGIME)


def test_each_cell_gets_the_narrowest_published_class_that_holds_it(shared):
    classes = pd.read_csv(shared / "data/reference/groundwater_classes.csv")
    classes = classes.fillna({name: -np.inf if "min" in name else np.inf for name in classes.columns[1:]})
    for ghg, glg in combinations_with_replacement((-10, 24, 25, 39, 40, 49, 50, 79, 80, 119, 120, 139, 140, 300), 2):
        holding = classes.query("ghg_min_cm <= @ghg < ghg_max_cm and glg_min_cm <= @glg < glg_max_cm")
        code = water_table_class(*np.float32([[ghg / 100], [glg / 100]])).item()
        assert WATER_TABLE_CLASSES[code] == max(holding["gt"], key=len)


@pytest.mark.parametrize(
    ("start", "end", "years"),
    [
        ((2020, 4, 14), (2021, 3, 28), [2020]),
        ((2020, 4, 15), (2022, 3, 27), []),
        ((2020, 1, 1), (2021, 12, 31), [2020]),
    ],
)
def test_only_years_with_all_their_readings_count(start, end, years):
    assert list(whole_years(model.Period(date(*start), date(*end)))) == years


@pytest.mark.parametrize(("days", "words"), [(300, "are left out"), (730, "rest on 2 whole years")])
def test_a_short_period_is_told_once(days, words):
    project = model.Project("test", dict.fromkeys(("baseline", "same"), field(days)))
    results = run_scenarios(project)
    (warning,) = (line for line in collect_warnings(project, results) if "GHG" in line)
    assert words in warning
    assert ("ghg" in results["same"]) == (days > 365)


def test_a_large_run_without_maps_and_report_is_spared_the_regime(monkeypatch):
    monkeypatch.setattr("phreatic.runs.layout.SMALL_GRID", 3)
    region = Builder((2, 2)).region(specific_yield=0.1)
    for maps, has_regime in (((), False), (("gt",), True)):
        results = run_scenarios(model.Project("test", {"baseline": region}, model.Output(maps=maps, report=False)))
        assert ("gt" in results["baseline"]) == has_regime


def test_resuming_in_the_middle_of_a_hydrological_year_changes_nothing(tmp_path, monkeypatch):
    def interrupt(label, done, total):
        if done == 80:
            raise KeyboardInterrupt

    monkeypatch.setenv(INTERVAL_VARIABLE, "0")
    project, steps = model.Project("test", {"baseline": field(1100, year_start=(1, 1))}), []
    with pytest.raises(KeyboardInterrupt):
        run_scenarios(project, tmp_path, interrupt)
    resumed, whole = run_scenarios(project, tmp_path, lambda *told: steps.append(told[1])), run_scenarios(project)
    assert steps[0] > 60
    assert all(resumed["baseline"][name].item() == whole["baseline"][name].item() for name in REGIME)
