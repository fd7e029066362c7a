"""The models of retention and conductivity that can be fitted, with the ranges and starting values of their parameters.

Parameters are in centimetres and days, as they are published and as `[materials]` takes them. Every model also has
`theta_r`, `theta_s` and `ks`. The curves themselves are in `phreatic.soil`.
"""

from collections.abc import Callable
from typing import NamedTuple

Values = dict[str, float]  # by the parameter's key
Ranges = dict[str, tuple[float, float]]

COEFFICIENT_RANGE = (1e-6, 1e100)  # a suction to the power of an exponent
EXPONENT_RANGE = (0.05, 20.0)
CONNECTIVITY_RANGE = (-15.0, 15.0)  # of Mualem's l


class SoilModel(NamedTuple):
    """What the fit needs to know of a model."""

    written_as: str  # the `model` of a [materials] table
    retention: Ranges  # the parameters that shape the retention curve
    # Gives starting values for those, from the suction in cm at which the soil is half drained and the steepness there.
    start: Callable[[float, float], Values]
    conductivity: Ranges  # the further parameters that shape the conductivity curve
    predicted: Callable[[Values], Values]  # gives those from retention alone, by Mualem's or Burdine's theory


def _burdine_exponent(steepness: float) -> float:
    """Give n of K = ks S**n, for a saturation S that falls as suction**-steepness (Brooks & Corey 1964)."""
    return 3 + 2 / steepness


def _haverkamp_conductivity(values: Values) -> Values:
    """Give the parameters of Haverkamp's K that has the same midpoint and dry slope as Burdine's S**n."""
    n = _burdine_exponent(values["beta"])
    midpoint = (values["alpha"] * (2 ** (1 / n) - 1)) ** (1 / values["beta"])
    return {"a": midpoint ** (n * values["beta"]), "b": n * values["beta"]}


MODELS = {
    "van-genuchten": SoilModel(
        written_as="van-genuchten",
        retention={"alpha": (1e-5, 10), "n": (1.01, 20)},
        start=lambda suction, steepness: {"alpha": 1 / suction, "n": 1 + steepness},
        conductivity={"l": CONNECTIVITY_RANGE},
        predicted=lambda _: {"l": 0.5},
    ),
    "brooks-corey": SoilModel(
        written_as="brooks-corey",
        retention={"air_entry": (0.01, 1e4), "lambda": (0.01, 20)},
        start=lambda suction, steepness: {"air_entry": suction / 2, "lambda": steepness},
        conductivity={"l": CONNECTIVITY_RANGE},
        predicted=lambda _: {"l": 1.0},
    ),
    "brutsaert": SoilModel(
        written_as="brutsaert",
        retention={"a": COEFFICIENT_RANGE, "b": EXPONENT_RANGE},
        start=lambda suction, steepness: {"a": suction**steepness, "b": steepness},
        conductivity={"n": (1, 60)},
        predicted=lambda values: {"n": _burdine_exponent(values["b"])},
    ),
    # Stoertz's curve of two branches. The suction at which they join is fitted too.
    "spliced-brutsaert": SoilModel(
        written_as="brutsaert",
        retention={"a": COEFFICIENT_RANGE, "b": EXPONENT_RANGE, "b2": EXPONENT_RANGE, "splice": (0.1, 1e5)},
        start=lambda suction, steepness: {"a": 4 * suction, "b": 1.0, "b2": steepness, "splice": suction},
        conductivity={"n": (1, 60)},
        predicted=lambda values: {"n": _burdine_exponent(values["b2"])},
    ),
    "haverkamp": SoilModel(
        written_as="haverkamp",
        retention={"alpha": COEFFICIENT_RANGE, "beta": EXPONENT_RANGE},
        start=lambda suction, steepness: {"alpha": suction**steepness, "beta": steepness},
        conductivity={"a": (1e-30, 1e200), "b": (0.05, 70)},
        predicted=_haverkamp_conductivity,
    ),
    "gardner": SoilModel(
        written_as="gardner",
        retention={"alpha": (1e-5, 10)},
        start=lambda suction, _: {"alpha": 1 / suction},
        conductivity={},
        predicted=lambda _: {},
    ),
}


def keys_of(model: str) -> list[str]:
    """Give the parameters of a model that are fitted, unless they are fixed."""
    return ["theta_r", "theta_s", *MODELS[model].retention, "ks", *MODELS[model].conductivity]
