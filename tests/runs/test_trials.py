import os
from dataclasses import replace

import numpy as np
import pytest
from builders import Builder, profile
from chancy_task import chancy

from phreatic.errors import LostWorkerError, NoSolutionError
from phreatic.model.calendar import steps_of
from phreatic.model.parameters import Key, Parameter
from phreatic.model.region import Initial, Project
from phreatic.runs.checkpoints import can_resume
from phreatic.runs.executor import LocalExecutor
from phreatic.runs.processes import ProcessPool
from phreatic.runs.scenarios import run_scenarios
from phreatic.runs.start import start_simulations
from phreatic.runs.trials import Trials

MAKE = Builder(days=40)
RATE = Parameter("rate", Key("wells", "rate"), True, 0.1, 10, 1)
PROJECT = Project("test", {"baseline": MAKE.region(wells=(MAKE.well(5),))}, parameters=(RATE,))


def rate_of(project, log, report):
    with log.open("a") as file:
        file.write("x")
    if (rate := project.baseline.wells[0].rate[0]) > 20:
        raise NoSolutionError("too much")
    return {"rate": rate}


def test_trials_count_failures_and_do_no_run_twice(tmp_path):
    for _ in range(2):
        trials = Trials(PROJECT, rate_of, tmp_path / "log", tmp_path, LocalExecutor())
        assert trials.in_order([[2], [5], [3]], "") == [{"rate": 10}, None, {"rate": 15}]
        assert [(each.values, each.reason) for each in trials.failures] == [((5,), "too much")]
    assert (tmp_path / "log").read_text() == "xxx"


def test_a_study_that_adds_its_own_parameters_can_be_resumed(tmp_path):
    Trials(PROJECT, rate_of, tmp_path / "log", tmp_path, LocalExecutor()).in_order([[2]], "")
    assert can_resume(replace(PROJECT, parameters=()), tmp_path)


def test_a_kept_trial_does_not_answer_for_other_data_or_another_kind_of_parameter(tmp_path):
    other_rate = replace(PROJECT, scenarios={"baseline": MAKE.region(wells=(MAKE.well(6),))})
    shifted = replace(PROJECT, parameters=(Parameter("rate", Key("wells", "rate"), False, 0.1, 10, 1),))
    for project, rate in ((PROJECT, 5 * 2), (other_rate, 6 * 2), (shifted, 5 + 2)):
        assert Trials(project, rate_of, tmp_path / "log", tmp_path, LocalExecutor()).in_order([[2]], "") == [
            {"rate": rate}
        ]


@pytest.mark.parametrize("initial", [Initial(MAKE.map(-1)), Initial(None, MAKE.map(0.001), spin_up_years=2)])
def test_a_trial_starts_each_scenario_as_a_run_does(initial):
    baseline = MAKE.region(soil=profile("B02"), rain=2.0, demand=1.0, drainage=(MAKE.exchange(-1.5, 300),))
    baseline = replace(baseline, initial=initial)
    project = Project("test", {"baseline": baseline, "well": replace(baseline, wells=(MAKE.well(5),))})
    results = run_scenarios(project)
    for name, simulation in start_simulations(project):
        for step in steps_of(baseline.period):
            simulation.step(step)
        mean = simulation.take_totals().maps["head_days"] / 40
        assert mean == pytest.approx(results[name]["head"].values[0], abs=1e-6)


def test_a_pool_outlives_errors_and_dead_processes_and_stops_what_is_abandoned(tmp_path):
    pool = ProcessPool(2, seconds_alone=0)
    try:
        outcomes = dict(pool.map(chancy, tmp_path, [4, 0, "once", "always", 2]))
        assert (outcomes[0], outcomes[4]) == (0.25, 0.5)
        assert isinstance(outcomes[1], ZeroDivisionError)
        assert outcomes[2] != os.getpid()
        assert isinstance(outcomes[3], LostWorkerError)
        abandoned = pool.map(chancy, tmp_path, ["slow", 1])
        assert next(abandoned) == (1, 1)
        abandoned.close()
        assert np.array(sorted(pool.map(chancy, tmp_path, [1, 2]))).tolist() == [[0, 1], [1, 0.5]]
    finally:
        pool.stop()
