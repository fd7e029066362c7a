"""Each well's fit before and after, in the fitted period and in the one that was held out."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
from pandas import DataFrame

from phreatic.arrays import Floats, Mask
from phreatic.simulation.region import Calibrating
from phreatic.studies.calibrate.misfit import LEAST_SCATTER, SIGMA_PER_MEDIAN
from phreatic.studies.calibrate.readings import held_out
from phreatic.studies.calibrate.study import OUTLIER, Calibration
from phreatic.studies.fit import Pairs, fit_of

CALIBRATION, VALIDATION = "calibration", "validation"
BEFORE, AFTER = "before", "after"


def scores(calibration: Calibration, calibrating: Calibrating, with_slips: bool = True) -> DataFrame:
    """The columns of a `Fit`, with `period` and `model` after the name. A well without heads in a period has no row."""
    rows = []
    for model, wells in {BEFORE: calibration.before or [], AFTER: calibration.after}.items():
        for well in wells:
            for period, chosen in _periods(well, calibrating):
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


def _periods(well: Pairs, calibrating: Calibrating) -> Iterator[tuple[str, Mask]]:
    held = held_out(well.dates, calibrating.validation)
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
