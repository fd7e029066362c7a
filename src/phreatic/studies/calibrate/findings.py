"""A calibration's result in words, for the report and the terminal."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from pandas import DataFrame

from phreatic.inputs.messages import counted, listing
from phreatic.model.region import CalibrationSettings, Project
from phreatic.studies.calibrate.intervals import Estimate
from phreatic.studies.calibrate.study import (
    AFTER,
    BEFORE,
    CALIBRATION,
    OUTLIER,
    VALIDATION,
    Calibration,
    scores,
    summary,
)

ALIKE = 0.9  # the correlation from which two parameters cannot be told apart
WORSE, NOTICEABLE = 1.5, 0.02  # the held-out error over the fitted one, and less it in m
POOR_EFFICIENCY, CLOSE = 0.5, 0.03  # within that error, in m, a low efficiency only says that the heads hardly move
MOST_PAIRS = 8


def summary_text(project: Project, calibration: Calibration) -> str:
    """Tell how good the fit is, which values were found, and what to be careful of."""
    settings = project.calibration_settings
    lines = [*lead(summary(scores(calibration, settings))), ""]
    lines.append(f"Values after {calibration.runs} runs, with their 95 % intervals:")
    for estimate in calibration.estimates:
        lines.append(f"    {estimate.parameter.name}: {change(estimate, estimate.value)} ({interval(estimate)})")
    return "\n\n".join(["\n".join(lines), *cautions(calibration, settings)])


def lead(overall: DataFrame) -> list[str]:
    """A sentence for each period. The table is that of `summary`."""
    sentences = []
    for period, these in {CALIBRATION: "fitted", VALIDATION: "held-out"}.items():
        if period in overall.index:
            own = overall.loc[period]
            after = own.loc[AFTER]
            heads = f"{counted(int(after['count']), these + ' head')} at {counted(int(after['wells']), 'well')}"
            error = f"{100 * after['rmse']:.1f} cm"
            efficiency = f"{after['efficiency']:z.2f}"
            if BEFORE in own.index:
                error += f" ({100 * own.loc[BEFORE, 'rmse']:.1f} before)"
                efficiency += f" ({own.loc[BEFORE, 'efficiency']:z.2f} before)"
            which = "median efficiency" if after["wells"] > 1 else "efficiency"
            more = f", and the {which} {efficiency}" * bool(np.isfinite(after["efficiency"]))
            sentences.append(f"In {heads}, the typical error is {error}{more}.")
    return sentences


def figure(estimate: Estimate, value: float) -> str:
    """With the digits that tell the ends of its interval apart."""
    width = max(estimate.upper_95 - estimate.lower_95, abs(value) * 1e-5, 1e-12)
    if estimate.parameter.is_factor and value:
        width = min(width, 10 * value)
    return f"{value:z,.{max(0, 1 - int(np.floor(np.log10(width))))}f}"


def change(estimate: Estimate, value: float) -> str:
    own = estimate.parameter
    text = figure(estimate, value)
    return f"x {text}" if own.is_factor else f"{'' if text.startswith('-') else '+'}{text} {own.unit}".strip()


def interval(estimate: Estimate) -> str:
    if not estimate.is_fixed:
        return f"{estimate.lower_95:g} to {estimate.upper_95:g}"
    return f"{figure(estimate, estimate.lower_95)} to {figure(estimate, estimate.upper_95)}"


def status(estimate: Estimate) -> str:
    return "not fixed" if not estimate.is_fixed else f"at {estimate.bound} bound" if estimate.bound else "fitted"


def cautions(calibration: Calibration, calibration_settings: CalibrationSettings) -> list[str]:
    """The fit is judged without slips in the readings, of which a few would spoil any efficiency."""
    fit = _of_fit(summary(scores(calibration, calibration_settings, with_slips=False)), calibration_settings.offsets)
    return [
        *_of_outliers(calibration, calibration_settings.offsets),
        *_of_parameters(calibration),
        *fit,
        *_of_search(calibration),
    ]


def _of_outliers(calibration: Calibration, has_offsets: bool) -> Iterator[str]:
    limit = OUTLIER * calibration.scatter
    if calibration.outliers:
        yield (
            f"The fit takes little notice of {counted(calibration.outliers, 'head')} that it misses by more than "
            f"{100 * limit:.0f} cm, but the errors and efficiencies count every head. "
            f"The others scatter by {100 * calibration.scatter:.1f} cm."
        )
        apart = [f'"{well.point.name}"' for well in calibration.after if abs(np.median(well.errors)) > limit]
        if apart and not has_offsets:
            yield f"It misses most heads of {listing(apart)} by that much. Check the datum, place and screen there."


def _of_parameters(calibration: Calibration) -> Iterator[str]:
    estimates = calibration.estimates
    names = [f'"{each.parameter.name}"' for each in estimates]
    if loose := [name for name, each in zip(names, estimates, strict=True) if not each.is_fixed]:
        yield (
            f"The heads cannot fix {listing(loose)}: any value between the bounds may be right. "
            "Find it by other means, or let an ensemble carry the doubt."
        )
    pairs = [
        f"{names[one]} from {names[other]} (correlation {calibration.correlations[one, other]:.2f})"
        for one, other in combinations(range(len(names)), 2)
        if abs(calibration.correlations[one, other]) > ALIKE
    ]
    if pairs:
        yield f"The heads can hardly tell {listing(pairs, MOST_PAIRS)}: a change in one makes up for one in the other."
    for name, each in zip(names, estimates, strict=True):
        if each.bound and each.is_fixed:
            yield (
                f"{name} lies at its {each.bound} bound. Widen the bound if a value beyond it is "
                "plausible. If not, the parameter makes up for another error in the model."
            )


def _of_fit(overall: DataFrame, has_offsets: bool) -> Iterator[str]:
    after, ending = overall.xs(AFTER, level="model"), "_unbiased" * has_offsets
    fitted = after.loc[CALIBRATION]
    if has_offsets:
        yield "Only the fluctuations were fitted. The mean levels may be off, and the figures above include that."
    if fitted["efficiency" + ending] < POOR_EFFICIENCY and fitted["rmse" + ending] > CLOSE:
        is_offset = fitted["efficiency_unbiased"] >= POOR_EFFICIENCY or fitted["rmse_unbiased"] < fitted["rmse"] / 2
        yield "The model follows the heads poorly, so do not trust the values or their intervals. " + (
            "Mostly the wells lie a constant height off: check their datum, or set offsets = true under [calibrate]."
            if is_offset and not has_offsets
            else "The hydrographs may show what it lacks."
        )
    if VALIDATION not in after.index:
        yield "No heads were held out, so nothing tests the fit. Set validation under [calibrate]."
    elif after.loc[VALIDATION, "rmse"] > max(WORSE * fitted["rmse"], fitted["rmse"] + NOTICEABLE):
        yield "The held-out heads fit clearly worse. Did pumping, land use or water levels change between the periods?"


def _of_search(calibration: Calibration) -> Iterator[str]:
    if not calibration.has_converged:
        yield "The search was still moving when it stopped. Calibrate the calibrated file to go on."
    elif not calibration.is_confirmed:
        yield "Only one of the starts led to this fit, so a better one may exist. Narrower bounds help the search."
    if failures := calibration.failures:
        yield f"{len(failures)} of {calibration.runs} runs failed and were passed over. The first: {failures[0].reason}"
