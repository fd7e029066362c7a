"""From positions between the bounds to the parameters' own values."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phreatic.arrays import Floats
from phreatic.simulation.parameters import Parameter
from phreatic.studies.calibrate.intervals import SIGMAS

DIGITS = 6  # of every value that is run, so that the file has just what was run
AT_BOUND = 0.01  # of the range; the search only ever comes close to a bound
WIDEST_MARGIN = 0.5  # of the range; an interval that is as wide as the bounds says nothing


@dataclass(frozen=True)
class Estimate:
    parameter: Parameter  # as it was before
    value: float
    lower_95: float
    upper_95: float
    spread: float  # on the parameter's scale
    is_fixed: bool  # by the heads
    bound: str | None  # "lower" or "upper", if the value lies at it


def position_of(parameters: Sequence[Parameter]) -> Floats:
    """Of their values, or of the nearest bound."""
    within = [each.on_scale(min(max(each.value, each.lower), each.upper)) for each in parameters]
    return np.array(
        [(at - each.on_scale(each.lower)) / _range(each) for each, at in zip(parameters, within, strict=True)]
    )


def values_at(parameters: Sequence[Parameter], position: Floats) -> list[float]:
    return [_value(each, share) for each, share in zip(parameters, position.tolist(), strict=True)]


def estimates_of(parameters: Sequence[Parameter], position: Floats, margins: Floats) -> list[Estimate]:
    return [_estimate(*each) for each in zip(parameters, position.tolist(), margins.tolist(), strict=True)]


def _estimate(parameter: Parameter, share: float, margin: float) -> Estimate:
    is_fixed = margin < WIDEST_MARGIN
    lower, upper = (share - margin, share + margin) if is_fixed else (0, 1)
    near = min(AT_BOUND, margin)
    bound = "lower" if share < near else "upper" if share > 1 - near else None
    value, lower, upper = (_value(parameter, each) for each in (share, lower, upper))
    return Estimate(parameter, value, lower, upper, margin / SIGMAS * _range(parameter), is_fixed, bound)


def _value(parameter: Parameter, share: float) -> float:
    rounded = float(f"{parameter.at_share(round(share, 8)):.{DIGITS}g}")
    return min(max(rounded, parameter.lower), parameter.upper)


def _range(parameter: Parameter) -> float:
    return parameter.on_scale(parameter.upper) - parameter.on_scale(parameter.lower)
