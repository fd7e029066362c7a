"""How a material is made from its parameters as soil physicists publish them, in centimetres and days.

Each key is first checked on its own. A function for each model then checks the keys against each other, and converts
them to metres.
"""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

from phreatic.errors import InputError
from phreatic.soil.materials import (
    BrooksCorey,
    Brutsaert,
    Gardner,
    Haverkamp,
    Material,
    MeasuredCurves,
    Rijtema,
    Sigmoid,
    VanGenuchten,
)

CENTIMETRE = 0.01  # m
# Where a published curve has two branches, rounding leaves a step between them. A larger step than these points to a
# mistake in a number or a unit.
LARGEST_SATURATION_STEP = 0.02
LARGEST_CONDUCTIVITY_RATIO = 3.0
WETTEST_ROW = 10.0  # cm; a table that starts drier than pF 1 does not tell the saturated values

_COMMON = {"theta_r": "", "theta_s": "", "ks": "cm/d"}
_RETENTION_TABLE = {"suction": "cm", "theta": ""}

# The keys of each model, with their units.
# Coefficients whose unit depends on an exponent are plain numbers, valid for suctions in cm.
PARAMETER_UNITS: dict[str, dict[str, str]] = {
    "van-genuchten": _COMMON | {"alpha": "1/cm", "n": "", "l": ""},
    "haverkamp": _COMMON | {"alpha": "", "beta": "", "a": "", "b": ""},
    "brutsaert": _COMMON | {"a": "", "b": "", "n": "", "a2": "", "b2": "", "splice": "cm"},
    "brooks-corey": _COMMON | {"air_entry": "cm", "lambda": "", "l": ""},
    "gardner": _COMMON | {"alpha": "1/cm"},
    "rijtema": _RETENTION_TABLE | {"ks": "cm/d", "alpha": "1/cm", "limit": "cm", "a": "", "n": "", "air_entry": "cm"},
    "table": _RETENTION_TABLE | {"k": "cm/d"},
}
_OPTIONAL = {
    "van-genuchten": {"l"},
    "brutsaert": {"a2", "b2", "splice"},
    "brooks-corey": {"l"},
    "rijtema": {"a", "n", "air_entry"},
}
_LISTS = {"suction", "theta", "k"}
_POSITIVE = {"ks", "alpha", "beta", "n", "a", "b", "a2", "b2", "splice", "lambda", "limit"}

Parameters = Mapping[str, Any]


def material_from_published(model: str, parameters: Parameters) -> Material:
    """Return the material that a `[materials]` table describes, whose values have the units of `PARAMETER_UNITS`.

    The InputError has a line for each fault, which names its key. The caller adds the file and the table.
    """
    if model not in PARAMETER_UNITS:
        raise InputError(f'model "{model}" is unknown. Choose from {", ".join(PARAMETER_UNITS)}.')
    faults = _faults_of_keys(model, parameters)
    if faults:
        raise InputError("\n".join(faults))
    numbers = {
        key: [float(item) for item in value] if key in _LISTS else float(value) for key, value in parameters.items()
    }
    try:
        return _BUILDERS[model](numbers)
    except (OverflowError, ZeroDivisionError):
        keys = ", ".join(key for key in parameters if key in _POSITIVE)
        raise InputError(f"{keys} give a curve far outside any soil's range. Are they for cm?") from None


def _faults_of_keys(model: str, parameters: Parameters) -> list[str]:
    """List the keys that are missing, unknown, or of the wrong type or sign."""
    known = PARAMETER_UNITS[model]
    faults = [
        f"{key} is missing: the {model} model needs it."
        for key in known
        if key not in parameters and key not in _OPTIONAL.get(model, ())
    ]
    for key, value in parameters.items():
        if key not in known:
            faults.append(f"{key} is not a key of the {model} model, which takes {', '.join(known)}.")
        elif key in _LISTS:
            if not isinstance(value, list | tuple) or not all(map(_is_number, value)):
                faults.append(f"{key} must be a list of numbers, not {value!r}.")
        elif not _is_number(value):
            faults.append(f"{key} must be a number, not {value!r}.")
        elif key in _POSITIVE and value <= 0:
            faults.append(f"{key} is {value:g}, but must be more than 0.")
    return faults


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def _water_contents(given: Parameters) -> tuple[float, float]:
    """Check and return theta_r and theta_s."""
    residual, saturated = given["theta_r"], given["theta_s"]
    _require(0 < saturated <= 1, f"theta_s is {saturated:g}, but must be a fraction between 0 and 1.")
    _require(
        0 <= residual < saturated,
        f"theta_r is {residual:g}, but must be at least 0 and less than theta_s ({saturated:g}).",
    )
    return residual, saturated


def _sigmoid(coefficient: float, exponent: float) -> Sigmoid:
    """Return the curve coefficient / (coefficient + suction^exponent), for a suction in cm."""
    midpoint = coefficient ** (1 / exponent) * CENTIMETRE
    if midpoint == 0:  # too small for a float, which is reported in the same way as too large
        raise OverflowError
    return Sigmoid(midpoint, exponent)


# The models


def _van_genuchten(given: Parameters) -> Material:
    n = given["n"]
    connectivity = given.get("l", VanGenuchten.l)
    _require(n > 1, f"n is {n:g}, but must be more than 1. Is it m, or log n?")
    least_connectivity = -2 * n / (n - 1)
    _require(
        connectivity > least_connectivity,
        f"l is {connectivity:g}, so conductivity would rise as the soil dries. "
        f"With this n it must be more than {least_connectivity:.3g}.",
    )
    alpha = given["alpha"] / CENTIMETRE
    ks = given["ks"] * CENTIMETRE
    return VanGenuchten(*_water_contents(given), alpha, n, ks, connectivity)


def _haverkamp(given: Parameters) -> Material:
    retention = _sigmoid(given["alpha"], given["beta"])
    conductivity = _sigmoid(given["a"], given["b"])
    return Haverkamp(*_water_contents(given), retention, given["ks"] * CENTIMETRE, conductivity)


def _brutsaert(given: Parameters) -> Material:
    wet = _sigmoid(given["a"], given["b"])
    is_spliced = any(key in given for key in _OPTIONAL["brutsaert"])
    dry, splice = _dry_branch(given, wet) if is_spliced else (None, math.inf)
    return Brutsaert(*_water_contents(given), wet, given["ks"] * CENTIMETRE, given["n"], dry, splice)


def _dry_branch(given: Parameters, wet: Sigmoid) -> tuple[Sigmoid, float]:
    """Return the second curve of a spliced material, and the suction in m at which it takes over."""
    for key in ("a2", "b2"):
        _require(key in given, f"{key} is missing: a spliced curve needs both a2 and b2.")
    _require(given["b2"] != given["b"], "b2 equals b, so the two curves never meet. Leave out a2 and b2.")
    dry = _sigmoid(given["a2"], given["b2"])
    crossing = (given["a2"] / given["a"]) ** (1 / (given["b2"] - given["b"]))
    splice = given.get("splice", crossing) * CENTIMETRE
    _require(
        bool(abs(wet(splice) - dry(splice)) <= LARGEST_SATURATION_STEP),
        f"splice is {splice / CENTIMETRE:g} cm, but the two curves meet at {crossing:.3g} cm. "
        "Leave splice out, or check a, b, a2 and b2.",
    )
    return dry, splice


def _brooks_corey(given: Parameters) -> Material:
    air_entry = given["air_entry"]
    pore_size_index = given["lambda"]
    connectivity = given.get("l", BrooksCorey.l)
    _require(air_entry > 0, f"air_entry is {air_entry:g}, but is a suction and must be more than 0.")
    least_connectivity = -2 - 2 / pore_size_index
    _require(
        connectivity > least_connectivity,
        f"l is {connectivity:g}, so conductivity would rise as the soil dries. "
        f"With this lambda it must be more than {least_connectivity:.3g}.",
    )
    ks = given["ks"] * CENTIMETRE
    return BrooksCorey(*_water_contents(given), air_entry * CENTIMETRE, pore_size_index, ks, connectivity)


def _gardner(given: Parameters) -> Material:
    return Gardner(*_water_contents(given), given["alpha"] / CENTIMETRE, given["ks"] * CENTIMETRE)


def _rijtema(given: Parameters) -> Material:
    limit = given["limit"]
    air_entry = given.get("air_entry", 0.0)
    n = given.get("n", Rijtema.n)
    _require(0 <= air_entry < limit, f"air_entry is {air_entry:g}, but must lie between 0 and limit.")
    # The conductivity at the limit, by the wet and by the dry branch.
    wet = given["ks"] * math.exp(-given["alpha"] * (limit - air_entry))
    dry = given["a"] * limit**-n if "a" in given else wet
    _require(
        wet / LARGEST_CONDUCTIVITY_RATIO <= dry <= wet * LARGEST_CONDUCTIVITY_RATIO,
        f"a makes conductivity jump from {wet:.3g} to {dry:.3g} cm/d at the limit. "
        "Leave a out to join the two branches, or check alpha and limit.",
    )
    return Rijtema(
        *_retention_table(given),
        ks=given["ks"] * CENTIMETRE,
        alpha=given["alpha"] / CENTIMETRE,
        limit=limit * CENTIMETRE,
        k_limit=dry * CENTIMETRE,
        n=n,
        air_entry=air_entry * CENTIMETRE,
    )


def _table(given: Parameters) -> Material:
    retention = _retention_table(given)
    conductivities = _falling_column(given, "k")
    _require(conductivities[-1] > 0, f"k ends at {conductivities[-1]:g}, but must stay above 0.")
    return MeasuredCurves(*retention, tuple(value * CENTIMETRE for value in conductivities))


def _retention_table(given: Parameters) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """Check and return the suctions, in m, and the water contents. Both start with a row for saturation."""
    suctions = given["suction"]
    _require(len(suctions) >= 3, f"suction has {len(suctions)} values, but a curve needs at least 3.")
    _require(min(suctions) >= 0, "suction has negative values. Give suctions, not pressure heads.")
    for first, second in pairwise(suctions):
        _require(second > first, f"suction must rise from wet to dry, but {second:g} follows {first:g}.")
    _require(suctions[0] <= WETTEST_ROW, f"suction starts at {suctions[0]:g} cm. Add the saturated row, at 0.")
    contents = _falling_column(given, "theta")
    _require(contents[0] <= 1 and contents[-1] >= 0, "theta must hold fractions between 0 and 1.")
    return (0.0, *(suction * CENTIMETRE for suction in suctions if suction > 0)), contents


def _falling_column(given: Parameters, key: str) -> tuple[float, ...]:
    """Check and return a column of a table. If there is no row for saturation, the first value is repeated for it."""
    suctions = given["suction"]
    values = given[key]
    _require(len(values) == len(suctions), f"{key} has {len(values)} values, but suction has {len(suctions)}.")
    for suction, (first, second) in zip(suctions[1:], pairwise(values), strict=True):
        _require(
            second <= first,
            f"{key} rises from {first:g} to {second:g} at a suction of {suction:g} cm. It must fall as the soil dries.",
        )
    _require(values[-1] < values[0], f"{key} is the same in every row. It must fall as the soil dries.")
    return tuple(values) if suctions[0] == 0 else (values[0], *values)


_BUILDERS: dict[str, Callable[[Parameters], Material]] = {
    "van-genuchten": _van_genuchten,
    "haverkamp": _haverkamp,
    "brutsaert": _brutsaert,
    "brooks-corey": _brooks_corey,
    "gardner": _gardner,
    "rijtema": _rijtema,
    "table": _table,
}
