"""Answer a project's `[optimize]` table with runs of the full model."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from phreatic.errors import InputError, NoSolutionError
from phreatic.model.arrays import Floats, Mask
from phreatic.model.optimization import OPTIMUM, Optimization
from phreatic.model.region import Project
from phreatic.runs.checkpoints import chosen_interval, fingerprint_of
from phreatic.runs.executor import Executor, LocalExecutor, Progress, Task
from phreatic.runs.layout import layout_of
from phreatic.runs.scenarios import Run, find_start
from phreatic.studies.optimize.answer import BINDING, Answer, Rate, figure, standings
from phreatic.studies.optimize.search import Problem, search
from phreatic.studies.optimize.trials import run_baseline, run_trial

ROUNDING = 1e-9  # of a sum of rates


def question_of(project: Project) -> Optimization:
    if project.optimization is None:
        raise InputError(f"{_file(project)} has no [optimize] table. Add one, with its wells and limits.")
    return project.optimization


def check_scenario_names(project: Project) -> None:
    """Refuse a scenario that has the name which the answer's scenario will get."""
    if OPTIMUM in map(str.casefold, project.scenarios):
        raise InputError(f'{_file(project)}, scenarios: "{OPTIMUM}" is the name of the answer. Rename that scenario.')


def optimize(
    project: Project, work_folder: Path, progress: Progress | None = None, executor: Executor | None = None
) -> Answer:
    """Goes on from the runs that the folder holds, and leaves the spun-up state there for `run_scenarios`."""
    question = question_of(project)
    run = Run(project, layout_of(project, work_folder.absolute()), fingerprint_of(project), chosen_interval())
    runs = _Runs(run, executor or LocalExecutor(), progress)
    if run.needs_start:
        runs.complete(find_start, ["spin-up"], len(run.spin_up_year) * project.baseline.initial.spin_up_years)
    [room] = runs.complete(run_baseline, [None])
    lower, upper = _bounds(project, dry=room <= 0)
    [first] = runs.complete(run_trial, [lower])
    problem = Problem(lower, upper, first.limits < len(question.limits), question.demand)
    outcome = search(runs.shares, problem, first.shares)
    count, [trial] = runs.count, runs.complete(run_trial, [outcome.rates])
    rates = []
    for position, (well, rate) in enumerate(zip(question.wells, outcome.rates, strict=True)):
        used = trial.shares[trial.limits == len(question.limits) + position].max()
        rates.append(Rate(well, float(rate), is_drained=bool(used >= BINDING or room[position] <= 0)))
    limits = standings(question, outcome, trial, project.baseline.grid, run.layout.steps)
    answer = Answer(rates, limits, question.demand, count, outcome.settled)
    if not outcome.is_allowed:
        raise _no_solution(project, "\n".join(answer.conflicts()))
    return answer


def _bounds(project: Project, dry: Mask) -> tuple[Floats, Floats]:
    """A well whose cell is `dry` at some time in the baseline can keep up no rate at all."""
    question = question_of(project)
    lower, upper = np.array([(well.min_rate, well.max_rate) for well in question.wells], float).T.copy()
    upper[dry] = 0
    for well, most in zip(question.wells, upper, strict=True):
        if well.min_rate > most:
            raise _no_solution(project, f'well "{well.name}" runs dry unpumped, so its min_rate fails. Move it.')
    if (demand := question.demand) is None:
        return lower, upper
    asked = f"the demand of {figure(demand)} m3/d conflicts with the wells'"
    if demand > upper.sum() * (1 + ROUNDING):
        without = " without those that run dry" * bool(dry.any())
        raise _no_solution(project, f"{asked} max_rate, {figure(upper.sum())} m3/d in all{without}. Add wells.")
    if demand < lower.sum() * (1 - ROUNDING):
        raise _no_solution(project, f"{asked} min_rate, {figure(lower.sum())} m3/d in all. Lower those.")
    return lower, np.clip(lower + demand - lower.sum(), lower, upper)


def _file(project: Project) -> str:
    return project.source.name if project.source else project.name


def _no_solution(project: Project, cause: str) -> NoSolutionError:
    return NoSolutionError(f"{_file(project)}, optimize: {cause}")


class _Runs:
    """Groups of runs that may go side by side. How many groups it takes is not known beforehand."""

    def __init__(self, run: Run, executor: Executor, progress: Progress | None) -> None:
        executor.require_folder(run.layout.folder)
        self._run, self._executor, self._progress = run, executor, progress
        self.count = 0

    def shares(self, rates: Sequence[Floats]) -> list[Floats]:
        return [trial.shares for trial in self.complete(run_trial, rates)]

    def complete(self, task: Task[Any], items: Sequence[Any], steps: int | None = None) -> list[Any]:
        """The result for each item, in order. The first failure ends the search."""
        done, results = [0] * len(items), {}
        total = len(items) * (steps or len(self._run.layout.steps))

        def watch(index: int, count: int) -> None:
            done[index] = count
            if self._progress:
                self._progress(f"Optimizing, run {self.count + 1}", sum(done), total)

        with closing(self._executor.map(task, self._run, items, watch)) as outcomes:
            for index, outcome in outcomes:
                if isinstance(outcome, NoSolutionError) and task is run_trial:
                    rates = ", ".join(map(figure, items[index]))
                    raise _no_solution(self._run.project, f"rates of {rates} m3/d fail. {outcome} Lower max_rate.")
                if isinstance(outcome, Exception):
                    raise outcome
                results[index] = outcome
                self.count += 1
        return [results[index] for index in range(len(items))]
