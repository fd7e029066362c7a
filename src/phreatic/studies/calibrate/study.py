"""Calibrate a project: search, judge the uncertainty, and compare the heads before and after."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np
from pandas import DataFrame

from phreatic.analysis.fit import Pairs, fit_of, pair
from phreatic.errors import InputError, NoSolutionError
from phreatic.model.arrays import Floats, Mask
from phreatic.model.region import BASELINE, CalibrationSettings, Project
from phreatic.runs.executor import Executor, Progress
from phreatic.runs.trials import Arrays, Failure, Trials
from phreatic.studies.calibrate.intervals import Estimate, doubt_of, estimates_of, position_of, values_at
from phreatic.studies.calibrate.readings import (
    LEAST_SCATTER,
    SIGMA_PER_MEDIAN,
    Misfit,
    heads_at_wells,
    held_out,
    observed_wells,
    readings_of,
)
from phreatic.studies.calibrate.search import Response, Search

OUTLIER = 5.0  # scatters


@dataclass(frozen=True)
class Calibration:
    estimates: list[Estimate]
    correlations: Floats
    before: list[Pairs] | None  # None if the model fails at the start
    after: list[Pairs]
    scatter: float  # m
    outliers: int
    runs: int
    failures: list[Failure]
    starts: int
    is_confirmed: bool
    has_converged: bool


def calibratable(project: Project) -> Project:
    """With only the baseline. InputError if it lacks what a calibration needs."""
    file, faults = project.source.name if project.source else project.name, []
    if not project.parameters:
        example = '"aquifer.transmissivity" = { factor = [0.2, 5] }'
        faults.append(f"{file}: there is nothing to calibrate. Add [parameters], such as {example}.")
    if not (wells := observed_wells(project.baseline)):
        advice = "Add [[observations]], with a file of name, x, y, date and head."
        faults.append(f"{file}, observations: there are no observed heads in the period. {advice}")
    else:
        held = held_out(np.concatenate([well.dates for well in wells]), project.calibration_settings.validation)
        if held.all():
            faults.append(f"{file}, calibrate.validation: holds out every observed head. Shorten it.")
        elif project.calibration_settings.validation and not held.any():
            faults.append(f"{file}, calibrate.validation: no head was observed in it. Move it, or leave it out.")
    if faults:
        raise InputError("\n".join(faults))
    unvaried = {BASELINE: project.unvaried.get(BASELINE, project.baseline)}
    return replace(project, scenarios={BASELINE: project.baseline}, unvaried=unvaried)


def calibrate(project: Project, folder: Path, progress: Progress | None, executor: Executor) -> Calibration:
    parameters, every = project.parameters, readings_of(project.baseline)
    dates = np.concatenate([well.dates for well in observed_wells(project.baseline)])
    fitted = every.only(~held_out(dates, project.calibration_settings.validation))
    trials = Trials(project, heads_at_wells, int(fitted.days.max()), folder, executor, progress)

    def simulate(positions: Sequence[Floats], label: str) -> list[Floats | None]:
        runs = trials.in_order([values_at(parameters, at) for at in positions], f"{label}, after {trials.runs} runs")
        return [fitted.simulated(run) if run else None for run in runs]

    response = Response(simulate, len(parameters))
    search = Search(
        response, Misfit(fitted, fitted.weights(), project.calibration_settings.offsets), position_of(parameters)
    )
    if (position := search.run()) is None:
        raise _no_solution(project, "at the start and wherever else it was tried", trials.failures[0])
    response.label, heads = "Intervals", response.heads(position)
    assert heads is not None
    doubt = doubt_of(search.misfit, heads, response.exact_slopes(position))
    estimates = estimates_of(parameters, position, doubt.margins)
    whole = Trials(project, heads_at_wells, int(every.days.max()), folder, executor, progress)
    before, after = whole.in_order([[each.value for each in own] for own in (parameters, estimates)], "Comparing")
    if after is None:
        raise _no_solution(project, "with the fitted values, over the whole period", whole.failures[-1])
    return Calibration(
        estimates,
        doubt.correlations,
        _pairs(project, before) if before else None,
        _pairs(project, after),
        search.misfit.scatter,
        int(np.count_nonzero(abs(search.misfit.errors(heads)) > OUTLIER * search.misfit.scatter)),
        trials.runs + whole.runs,
        trials.failures + whole.failures,
        search.starts,
        search.is_confirmed,
        search.has_converged,
    )


def _pairs(project: Project, run: Arrays) -> list[Pairs]:
    ends = np.datetime64(project.baseline.period.start, "D") - 1 + run["ends"].astype(int)
    wells = observed_wells(project.baseline)
    return [pair(well, ends, heads) for well, heads in zip(wells, run["heads"].T, strict=True)]


def _no_solution(project: Project, when: str, failure: Failure) -> NoSolutionError:
    return NoSolutionError(f"{project.name}: the model fails {when}. {failure.reason}")


CALIBRATION, VALIDATION = "calibration", "validation"
BEFORE, AFTER = "before", "after"


def scores(calibration: Calibration, calibration_settings: CalibrationSettings, with_slips: bool = True) -> DataFrame:
    """The columns of a `Fit`, with `period` and `model` after the name. A well without heads in a period has no row."""
    rows = []
    for model, wells in {BEFORE: calibration.before or [], AFTER: calibration.after}.items():
        for well in wells:
            for period, chosen in _periods(well, calibration_settings):
                kept = np.flatnonzero(chosen)[with_slips | ~_slips(well.errors[chosen])]
                own = {name: getattr(well, name)[kept] for name in ("dates", "observed", "simulated")}
                rows.append({"name": "", "period": period, "model": model} | _score(replace(well, **own)))
    return DataFrame(rows).sort_values("period", kind="stable", ignore_index=True)


def _score(well: Pairs) -> dict[str, object]:
    return asdict(fit_of(well)) | {"mae_unbiased": abs(well.errors - well.errors.mean()).mean()}


def _slips(errors: Floats) -> Mask:
    """Errors that stand far out from the well's others. One that lasts does not."""
    sizes = abs(errors - np.median(errors))
    return np.asarray(sizes > OUTLIER * max(SIGMA_PER_MEDIAN * np.median(sizes), LEAST_SCATTER))


def _periods(well: Pairs, calibration_settings: CalibrationSettings) -> Iterator[tuple[str, Mask]]:
    held = held_out(well.dates, calibration_settings.validation)
    yield from ((period, chosen) for period, chosen in ((CALIBRATION, ~held), (VALIDATION, held)) if np.any(chosen))


def summary(scores: DataFrame) -> DataFrame:
    """By period and model. Every well counts alike: errors are means over the wells, and efficiencies medians."""
    groups = scores.groupby(["period", "model"], sort=False)
    return groups.agg(
        wells=("name", "size"),
        count=("count", "sum"),
        **{name: (name, "mean") for name in ("bias", "mae", "mae_unbiased")},
        **{name: (name, lambda each: np.sqrt(np.mean(each**2))) for name in ("rmse", "rmse_unbiased")},
        **{name: (name, "median") for name in ("efficiency", "efficiency_unbiased")},
    )
