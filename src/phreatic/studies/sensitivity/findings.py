"""A sensitivity study in words, for the terminal and the report."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from phreatic.model.region import BASELINE
from phreatic.runs.periods import part_year_caution
from phreatic.studies.sensitivity.outcome import FIGURES
from phreatic.studies.sensitivity.study import Effect, Sensitivity

MOST_DECIMALS = 2


class Shown(NamedTuple):
    """How a figure is shown."""

    title: str
    unit: str
    scale: float = 1


SHOWN = {
    "head_mean": Shown("Mean water table", "cm", 100),
    "head_season": Shown("Water table in the season", "cm", 100),
    "head_off_season": Shown("Water table out of season", "cm", 100),
    "head_high": Shown("High water table", "cm", 100),
    "head_low": Shown("Low water table", "cm", 100),
    "evapotranspiration": Shown("Evapotranspiration", "mm a year"),
    "drawdown_max": Shown("Largest drawdown", "cm", 100),
    "drawdown_mean": Shown("Mean drawdown", "cm", 100),
    "area_of_influence": Shown("Area of influence", "ha"),
    "evapotranspiration_loss": Shown("Evapotranspiration lost", "mm a year"),
}
OF_BASELINE = ("head_mean", "evapotranspiration", "head_high", "head_low")
OF_SCENARIOS = ("drawdown_max", "drawdown_mean", "area_of_influence", "evapotranspiration_loss")


def summary_text(study: Sensitivity) -> str:
    """Tell which changes have the largest effect in each scenario, and what to be careful of."""
    scenarios = ["\n    ".join([scenario, *lines]) for scenario, lines in findings(study).items()]
    closing = "\n".join([*cautions(study), count(study)])
    return "\n\n".join(["The changes with the largest effect:", *scenarios, closing])


def figures_of(scenario: str) -> tuple[str, ...]:
    return OF_BASELINE if scenario == BASELINE else OF_SCENARIOS


def _place(study: Sensitivity, scenario: str, figure: str) -> tuple[int, int]:
    return list(study.plan.project.scenarios).index(scenario), list(FIGURES).index(figure)


def changes(study: Sensitivity, scenario: str, figure: str) -> list[tuple[Effect, float]]:
    """In the unit that is shown. NaN for a run that failed."""
    place, scale = _place(study, scenario, figure), SHOWN[figure].scale
    return [(each, math.nan if each.figures is None else scale * each.figures[place]) for each in study.effects]


def as_it_is(study: Sensitivity, scenario: str, figure: str) -> str:
    value = study.reference[_place(study, scenario, figure)]
    if figure.startswith("head"):
        return f"{value:z,.2f} m above datum"
    value *= SHOWN[figure].scale
    return f"{value:z,.{decimals_for([value])}f} {SHOWN[figure].unit}"


def decimals_for(values: Iterable[float]) -> int:
    largest = np.nanmax(np.abs([0, *values]))
    return 0 if largest >= 100 else 1 if largest >= 1 else MOST_DECIMALS


def signed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return "-"
    return f"{value:+,.{decimals}f}" if round(value, decimals) else f"{0:.{decimals}f}"


def findings(study: Sensitivity) -> dict[str, list[str]]:
    """For each scenario, the change that moves each of its main figures most."""
    return {
        scenario: [_strongest(study, scenario, figure) for figure in figures_of(scenario)[: 2 + (scenario != BASELINE)]]
        for scenario in study.plan.project.scenarios
    }


def _strongest(study: Sensitivity, scenario: str, figure: str) -> str:
    title, unit, _ = SHOWN[figure]
    known = [(effect, change) for effect, change in changes(study, scenario, figure) if not math.isnan(change)]
    start = f"{title}, {as_it_is(study, scenario, figure)}:"
    if not known:
        return f"{start} no run with a change has a solution."
    effect, change = max(known, key=lambda pair: abs(pair[1]))
    if not round(change, MOST_DECIMALS):
        return f"{start} none of the changes moves it."
    how = effect.subject.change(effect.value)
    return (
        f"{start} {signed(change, decimals_for([change]))} {unit} by {effect.subject.name} ({how[0].lower()}{how[1:]})."
    )


def count(study: Sensitivity) -> str:
    return f"{study.runs:,} runs of the region, of which {len(study.failures) or 'none'} failed."


def cautions(study: Sensitivity) -> Iterator[str]:
    """What was not done as asked, or did nothing."""
    for subject in study.plan.subjects:
        if subject.note:
            yield f"{subject.name}{'' if subject.parameters else ' is not applicable'}: {subject.note}"
    for effect in study.effects:
        start = f"{effect.subject.name} ({effect.subject.change(effect.value)})"
        if effect.figures is None:
            yield f"{start} failed: {effect.remark}"
        elif effect.remark:
            yield f"{start}: {effect.remark}"
        elif any(effect.warnings) and not study.warnings:
            yield f"{start}: {next(filter(None, effect.warnings))}"
    if study.screening_failures:
        reasons = Counter(failure.reason for failure in study.screening_failures)
        yield (
            f"In the Morris screening, {reasons.total()} of the runs failed. The steps to and from them are left out, "
            f"so it says nothing of those combinations. The commonest cause: {reasons.most_common(1)[0][0]}"
        )
    if caution := part_year_caution(study.plan.project.baseline.period):
        yield caution
