"""From measurements to a material: check them, choose the model, name the result, and tell its weaknesses."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.keys.units import Measure
from phreatic.inputs.messages import listing
from phreatic.soil import BUILT_IN_MATERIALS, PARAMETER_UNITS
from phreatic.studies.soil_tools.fit import LOG_CONDUCTIVITY_ERROR, WATER_CONTENT_ERROR, SoilFit, fit_soil
from phreatic.studies.soil_tools.measurements import Measurements
from phreatic.studies.soil_tools.models import MODELS, keys_of

BEST = "best"  # in a model's place, it asks for all of them
POOR_FIT = 2  # a fit is poor if its RMSE is more than so many times the error of a field measurement
FAR_FROM_SATURATION = 0.3  # m of suction; without a wetter point, theta_s is a guess


def ranked_fits(measured: Measurements, model: str, fixed: Mapping[str, float]) -> list[SoilFit]:
    """Fit one model or, for BEST, every model for which there are enough points. The lowest AICc comes first."""
    _check_retention_falls(measured)
    fits = []
    refusals = []
    for name in MODELS if model == BEST else [model]:
        try:
            fits.append(fit_soil(measured, name, fixed))
        except InputError as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[-1]  # the last model has the fewest parameters
    return sorted(fits, key=lambda fit: fit.akaike)


def _check_retention_falls(measured: Measurements) -> None:
    suction = measured.retention.suction
    if len(set(suction)) < 2:
        return
    slope, _ = np.polyfit(np.log(suction + 0.01), measured.retention.water_content, 1)
    if slope > -1e-9:
        raise InputError("the water content does not fall as the suction rises. Are the columns named rightly?")


def fixable_parameters(model: str) -> dict[str, Measure]:
    """Give the parameters that can be held, each with its unit and range. For BEST, those that all models have."""
    if model == BEST:
        of_any_model = fixable_parameters(next(iter(MODELS)))
        return {key: of_any_model[key] for key in ("theta_r", "theta_s", "ks")}
    units = PARAMETER_UNITS[MODELS[model].written_as]
    return {
        key: Measure(units[key], 0, 1) if key.startswith("theta") else Measure(units[key], positive=key != "l")
        for key in keys_of(model)
    }


def material_name(group: str | None, given_name: str | None, table: Path) -> str:
    """Name a material after the name that the user gave, or else after its table.

    If the rows fall into groups, the group's label is added. A label that is a name in itself, unlike a depth, stands
    alone unless a name was given. The name of a built-in material gets the ending `_fitted`.
    """
    name = given_name or re.sub(r"\W+", "_", table.stem)
    if group is not None:
        stands_alone = group[0].isalpha() and not given_name
        name = group if stands_alone else f"{name}_{group}"
    name = name.replace("/", "_")  # in the key `soil`, a slash parts a topsoil from a subsoil
    return f"{name}_fitted" if name in BUILT_IN_MATERIALS else name


def fit_warnings(fit: SoilFit, measured: Measurements) -> Iterator[str]:
    """Give the reasons not to trust a fit, each with what to do about it."""
    if fit.ks_from:
        yield (
            f"no conductivity was measured, so ks is that of {fit.ks_from}, the built-in material whose retention is "
            'most alike. It may be ten times off. Give your own, as in --fix "ks=25 cm/d".'
        )
    has_poor_retention = fit.retention.rmse > POOR_FIT * WATER_CONTENT_ERROR
    has_poor_conductivity = fit.conductivity and fit.conductivity.rmse > POOR_FIT * LOG_CONDUCTIVITY_ERROR
    if has_poor_retention or has_poor_conductivity:
        yield "the fit is poor. Check the units, fit layers apart with --by, or compare models with --model best."
    if fit.at_limit:
        yield f"{listing(fit.at_limit)} ended at the limit of the search. Try --fix, or another --model."
    if "theta_s" in fit.intervals:
        wettest = measured.retention.suction.min()
        if wettest > FAR_FROM_SATURATION:
            yield f"the wettest point lies at {100 * wettest:.3g} cm. Give the porosity, as in --fix theta_s=0.4."
    if fit.retention.points + len(measured.conducting.suction) <= len(fit.intervals):
        yield "there are no more points than parameters, so a close fit proves nothing."
