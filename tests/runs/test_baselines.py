import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from zoned import zoned_project

from phreatic.model import region as model
from phreatic.runs import baselines
from phreatic.runs.baselines import SHARED_BASELINES, SharedBaselines
from phreatic.runs.scenarios import run_scenarios
from phreatic.simulation.simulation import CoupledSimulation

DAYS = 400
# From 1 April there are 19 steps in the season and 19 after it, and 4 in the next 35 days. The output date cuts one.
SPIN_UP, SCENARIO = 38, 38 + 4 + 1
ALL = SPIN_UP + 2 * SCENARIO


def what_if(x=550, rate=600, **of_the_baseline):
    project = zoned_project(DAYS, **of_the_baseline)
    baseline = replace(project.baseline, initial=replace(project.baseline.initial, spin_up_years=1))
    pumped = replace(baseline, wells=(model.Well("well", x, 270, np.full(DAYS, float(rate))),))
    output = model.Output(dates=(date(2020, 8, 15),), steps=True)
    return replace(project, scenarios={"baseline": baseline, "pumped": pumped}, output=output)


def assert_same(results, expected):
    assert [node.path for node in results.subtree] == [node.path for node in expected.subtree]
    for node in expected.subtree:
        assert results[node.path].to_dataset().equals(node.to_dataset()), node.path
        assert results[node.path].attrs | {"seconds": 0} == node.attrs | {"seconds": 0}


@pytest.fixture(autouse=True)
def steps(monkeypatch):
    """Starts without kept baselines, and gives the steps that have been taken since it was last called."""
    SHARED_BASELINES.clear()
    taken = []
    take_step = CoupledSimulation.step
    monkeypatch.setattr(CoupledSimulation, "step", lambda *arguments: taken.append(take_step(*arguments)))

    def count():
        number = len(taken)
        taken.clear()
        return number

    return count


def test_a_further_what_if_at_a_new_place_costs_one_scenario_and_equals_a_run_of_its_own(steps, tmp_path):
    run_scenarios(what_if())
    assert steps() == ALL
    results = run_scenarios(what_if(x=333, rate=200))
    assert steps() == SCENARIO
    assert results["baseline/hydrographs"]["point_x"].item() == 333
    assert_same(results, run_scenarios(what_if(x=333, rate=200), tmp_path))


def test_a_baseline_that_ran_alone_serves_a_later_scenario(steps, tmp_path):
    project = what_if()
    run_scenarios(replace(project, scenarios={"baseline": project.baseline}))
    steps()
    results = run_scenarios(project)
    assert steps() == SCENARIO
    assert_same(results, run_scenarios(project, tmp_path))


@pytest.mark.parametrize(
    "other",
    [
        lambda: what_if(transmissivity=501),
        lambda: replace(what_if(), zones=what_if().zones[:1]),
        lambda: replace(what_if(), output=model.Output(dates=(date(2020, 8, 16),), steps=True)),
        lambda: replace(what_if(), output=model.Output(dates=(date(2020, 8, 15),))),
    ],
    ids=["aquifer", "zones", "dates", "steps"],
)
def test_another_baseline_or_other_output_is_run_anew(steps, other):
    run_scenarios(what_if())
    steps()
    run_scenarios(other())
    assert steps() == ALL


def test_changing_results_in_place_changes_no_other_results(tmp_path):
    first, second = run_scenarios(what_if()), run_scenarios(what_if())
    for node in first.subtree:
        for variable in node.data_vars.values():
            variable.values[...] = -1
    expected = run_scenarios(what_if(), tmp_path)
    assert_same(second, expected)
    assert_same(run_scenarios(what_if()), expected)


@pytest.mark.parametrize(("stop", "left"), [(SPIN_UP + 5, ALL), (ALL - 5, SCENARIO)])
def test_an_interrupt_keeps_a_finished_baseline_and_no_other(steps, tmp_path, stop, left):
    def interrupt(label, done, total):
        if done == stop:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_scenarios(what_if(), progress=interrupt)
    steps()
    results = run_scenarios(what_if())
    assert steps() == left
    assert_same(results, run_scenarios(what_if(), tmp_path))


def test_threads_that_push_out_each_others_baselines_get_the_right_results(monkeypatch, tmp_path):
    monkeypatch.setattr(baselines, "MOST_BASELINES", 1)
    projects = [what_if(), what_if(transmissivity=200)]
    expected = [run_scenarios(project, tmp_path / str(number)).load() for number, project in enumerate(projects)]
    with ThreadPoolExecutor(3) as pool:
        for number, results in enumerate(pool.map(run_scenarios, projects * 3)):
            assert_same(results, expected[number % 2])


def test_a_baseline_that_is_too_large_to_keep_still_shares_its_start(steps, monkeypatch, tmp_path):
    monkeypatch.setattr(baselines, "SHARE_OF_FREE_DISK", 0)
    run_scenarios(what_if())
    steps()
    results = run_scenarios(what_if(x=333))
    assert steps() == 2 * SCENARIO
    assert_same(results, run_scenarios(what_if(x=333), tmp_path))


@pytest.mark.skipif(baselines.os.name != "posix", reason="on Windows a temporary file has a name while it is open")
def test_a_kept_baseline_has_no_file_that_a_killed_process_could_leave_behind(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    run_scenarios(what_if())
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("most_baselines", "most_bytes"), [(2, 1000), (10, 25)])
def test_the_baseline_that_was_used_longest_ago_makes_room(monkeypatch, tmp_path, most_baselines, most_bytes):
    monkeypatch.setattr(baselines, "MOST_BASELINES", most_baselines)
    monkeypatch.setattr(baselines, "MOST_BYTES", most_bytes)
    shared, work = SharedBaselines(), tmp_path / "work"
    work.mkdir()

    def keep(key, size=10):
        (tmp_path / key).write_text(key * size)
        shared.keep(key, [tmp_path / key])
        (tmp_path / key).unlink()

    keep("a")
    keep("b")
    shared.copy_into("a", work)
    keep("c")
    keep("d", size=2000)
    assert [key for key in "abcd" if shared.copy_into(key, work)] == ["a", "c"]
    assert (work / "c").read_text() == "cccccccccc"
    shared.clear()
