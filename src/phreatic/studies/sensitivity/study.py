"""Run the region as it is, then with one change at a time, and on request along Morris's trajectories."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame

from phreatic.errors import NoSolutionError
from phreatic.model.arrays import Floats
from phreatic.runs.executor import Executor, Progress
from phreatic.runs.trials import Arrays, Failure, Trials
from phreatic.studies.sensitivity import morris
from phreatic.studies.sensitivity.outcome import FIGURES, MAPPED, measure
from phreatic.studies.sensitivity.plan import Plan, Subject

DONE, FAILED, NOT_APPLICABLE = "done", "failed", "not applicable"
DECIMALS = 10  # of an effect; beyond lies only the rounding of floats
LEAST_CHANGE = 1e-6  # m, and mm a year


class Screening(NamedTuple):
    trajectories: int
    seed: int


@dataclass(frozen=True)
class Effect:
    """Of one subject at one value: the changed run minus the region as it is. Without arrays, the run failed."""

    subject: Subject
    value: float
    remark: str  # why the run failed, or why nothing changed
    warnings: list[str]  # by scenario
    figures: Floats | None = None  # (scenario, figure)
    heads: Floats | None = None  # (scenario, step)
    local: dict[str, Floats] = field(default_factory=dict)  # for each of MAPPED: (scenario, lowest and highest cell)


@dataclass(frozen=True)
class Sensitivity:
    plan: Plan
    reference: Floats  # (scenario, figure)
    warnings: list[str]  # of the run without changes
    effects: list[Effect]
    screening: Screening | None
    screened: DataFrame | None
    runs: int
    failures: list[Failure]  # of all runs
    screening_failures: list[Failure]

    def table(self) -> DataFrame:
        """A row for each subject, value and scenario."""
        rows = (row for subject in self.plan.subjects for row in self._rows(subject))
        labels = ["parameter", "key", "factor", "shift", "unit", "scenario", "status"]
        figures = [column(name, kind) for name in FIGURES for kind in _kinds(name)]
        return DataFrame(rows, columns=[*labels, *figures, "note"])

    def _rows(self, subject: Subject) -> Iterator[dict[str, Any]]:
        keys = " ".join(str(parameter.key) for parameter in subject.parameters)
        effects = [effect for effect in self.effects if effect.subject is subject]
        for index, scenario in enumerate(self.plan.project.scenarios):
            row = {"parameter": subject.name, "key": keys, "scenario": scenario}
            if not effects:
                yield row | {"status": NOT_APPLICABLE, "note": subject.note}
            for effect in effects:
                first = subject.parameters[0]
                change = {"factor" if first.is_factor else "shift": effect.value, "unit": first.unit}
                note = " ".join(filter(None, (subject.note, effect.remark, effect.warnings[index])))
                yield row | change | {"note": note} | self._figures(effect, index)

    def _figures(self, effect: Effect, scenario: int) -> dict[str, Any]:
        if effect.figures is None:
            return {"status": FAILED}
        row: dict[str, Any] = {"status": DONE}
        for name, before, change in zip(FIGURES, self.reference[scenario], effect.figures[scenario], strict=True):
            values = before + change, change, *(effect.local[name][scenario] if name in MAPPED else ())
            row |= {column(name, kind): value for kind, value in zip(_kinds(name), values, strict=True)}
        return row


def column(figure: str, kind: str = "") -> str:
    """A difference of percentages is in points."""
    unit = "points" if kind and FIGURES[figure] == "percent" else FIGURES[figure]
    return "_".join(filter(None, (figure, kind, unit)))


def _kinds(figure: str) -> tuple[str, ...]:
    return "", "change", *(("change_min", "change_max") if figure in MAPPED else ())


def analyse(
    plan: Plan, screening: Screening | None, folder: Path, executor: Executor, progress: Progress | None = None
) -> Sensitivity:
    trials = Trials(plan.project, measure, True, folder, executor, progress)
    (reference,) = trials.in_order([plan.values({})], "The region as it is")
    if reference is None:
        raise NoSolutionError(f"The region fails before any parameter is changed. {trials.failures[0].reason}")
    effects = _one_at_a_time(plan, trials, reference)
    screens = Trials(plan.project, measure, False, folder, executor, progress)
    screened = _screen(plan, screens, screening, reference["figures"]) if screening else None
    scenarios = zip(plan.project.scenarios, reference["warnings"], strict=True)
    warnings = [f"{name}: {text}" for name, text in scenarios if text]
    runs, failures = trials.runs + screens.runs, trials.failures + screens.failures
    return Sensitivity(
        plan, reference["figures"], warnings, effects, screening, screened, runs, failures, screens.failures
    )


def _one_at_a_time(plan: Plan, trials: Trials, reference: Arrays) -> list[Effect]:
    cases = [(subject, value) for subject in plan.subjects for value in subject.values]
    effects = {}
    for index, arrays in trials.run([plan.values(dict([case])) for case in cases], "One change at a time"):
        if arrays is None:
            effects[index] = Effect(*cases[index], trials.failures[-1].reason, [""] * len(plan.project.scenarios))
        else:
            effects[index] = _effect(*cases[index], arrays, reference)
    return [effects[index] for index in range(len(cases))]


def _effect(subject: Subject, value: float, arrays: Arrays, reference: Arrays) -> Effect:
    changes = {name: (arrays[name] - reference[name]).round(DECIMALS) for name in ("figures", "heads", *MAPPED)}
    local = {name: np.stack([changes[name].min(axis=1), changes[name].max(axis=1)], axis=1) for name in MAPPED}
    remark = ""
    if max(np.abs(ends).max() for ends in local.values()) < LEAST_CHANGE:
        is_same = value == subject.parameters[0].value
        remark = "The region has this value already." if is_same else "The change was made, but nothing responds to it."
    return Effect(subject, value, remark, arrays["warnings"].tolist(), changes["figures"], changes["heads"], local)


def _screen(plan: Plan, trials: Trials, screening: Screening, reference: Floats) -> DataFrame:
    """A row for each scenario, figure and subject. Trajectories that meet share their run."""
    subjects = plan.applicable
    positions = morris.trajectories(len(subjects), *screening)
    points, visits = np.unique(positions.reshape(-1, len(subjects)).round(9), axis=0, return_inverse=True)
    sets = [
        plan.values({each: each.parameters[0].at_share(share) for each, share in zip(subjects, point, strict=True)})
        for point in points
    ]
    figures = np.full((len(points), *reference.shape), np.nan)
    for index, arrays in trials.run(sets, "Morris screening"):
        if arrays is not None:
            figures[index] = arrays["figures"]
    figures = figures[visits.reshape(positions.shape[:2])]
    scenarios, names, rows = list(plan.project.scenarios), list(FIGURES), []
    for scenario, figure in np.argwhere(np.isfinite(reference)):
        labels = {"scenario": scenarios[scenario], "quantity": column(names[figure])}
        measures = morris.analyse(positions, figures[..., scenario, figure], screening.seed)
        rows += [{"parameter": each.name} | labels | found for each, found in zip(subjects, measures, strict=True)]
    return DataFrame(rows)
