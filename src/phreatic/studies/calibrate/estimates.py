"""The conversion between the search's positions, which run from 0 to 1, and the values that the user sees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phreatic.model.arrays import Floats
from phreatic.model.parameters import Parameter
from phreatic.studies.calibrate.intervals import NORMAL_QUANTILE

DIGITS = 6  # significant digits of every value that is run, so that the calibrated file has just what was run
AT_BOUND = 0.01  # of the range; the search only ever comes close to a bound
WIDEST_HALF_WIDTH = 0.5  # of the range; an interval that is as wide as the bounds says nothing


@dataclass(frozen=True)
class Estimate:
    """A parameter's fitted value, with its 95 % confidence interval."""

    parameter: Parameter  # as it was before the calibration
    value: float
    lower_95: float
    upper_95: float
    spread: float  # the standard deviation on the parameter's scale, from which an ensemble draws
    is_identifiable: bool  # whether the heads determine it. If they do not, the interval is the bounds
    bound: str | None  # "lower" or "upper", if the value lies at that bound


def position_of(parameters: Sequence[Parameter]) -> Floats:
    """Give the position of the parameters' own values. A value outside its bounds counts as the nearest bound."""
    position = []
    for parameter in parameters:
        value = min(max(parameter.value, parameter.lower), parameter.upper)
        position.append((parameter.on_scale(value) - parameter.on_scale(parameter.lower)) / _range_of(parameter))
    return np.array(position)


def values_at(parameters: Sequence[Parameter], position: Floats) -> list[float]:
    """Give the parameters' values at a position."""
    return [_value_at(each, fraction) for each, fraction in zip(parameters, position.tolist(), strict=True)]


def estimates_of(parameters: Sequence[Parameter], position: Floats, half_widths: Floats) -> list[Estimate]:
    """Give each parameter's estimate, from the best position and the half widths of its confidence intervals."""
    return [_estimate(*each) for each in zip(parameters, position.tolist(), half_widths.tolist(), strict=True)]


def _estimate(parameter: Parameter, fraction: float, half_width: float) -> Estimate:
    is_identifiable = half_width < WIDEST_HALF_WIDTH
    near = min(AT_BOUND, half_width)
    bound = None
    if fraction < near:
        bound = "lower"
    elif fraction > 1 - near:
        bound = "upper"
    return Estimate(
        parameter,
        value=_value_at(parameter, fraction),
        lower_95=_value_at(parameter, fraction - half_width if is_identifiable else 0),
        upper_95=_value_at(parameter, fraction + half_width if is_identifiable else 1),
        spread=half_width / NORMAL_QUANTILE * _range_of(parameter),
        is_identifiable=is_identifiable,
        bound=bound,
    )


def _value_at(parameter: Parameter, fraction: float) -> float:
    rounded = float(f"{parameter.at_share(round(fraction, 8)):.{DIGITS}g}")
    return min(max(rounded, parameter.lower), parameter.upper)


def _range_of(parameter: Parameter) -> float:
    return parameter.on_scale(parameter.upper) - parameter.on_scale(parameter.lower)
