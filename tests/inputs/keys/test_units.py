import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phreatic.errors import InputError
from phreatic.inputs.keys.units import to_number


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("2 Mm3/yr", "m3/d", 2e6 / 365.25),
        ("1000 gal/d", "m3/d", 3.785411784),
        ("1 MGD", "m3/d", 3785.411784),
        ("1 acre-ft/d", "m3/d", 1233.48183754752),
        ("10 L/s", "m3/d", 864),
        ("50 m³/h", "m3/d", 1200),
        ("1e-3 m^2/s", "m2/d", 86.4),
        ("30cm", "m", 0.3),
        ("-2 ft", "m", -0.6096),
        ("1 in/d", "mm/d", 25.4),
        ("212 degF", "degC", 100),
        ("20 °C", "degC", 20),
        ("273.15 K", "degC", 0),
        ("100 W/m2", "MJ/m2/d", 8.64),
        ("1000 J cm-2 d-1", "MJ/m2/d", 10),
        ("1.6 1/m", "1/cm", 0.016),
        ("1.6 /m", "1/cm", 0.016),
        ("15 %", "", 0.15),
        ("9.80665 kPa", "cm", 100),
        ("12", "m", 12),
    ],
)
def test_units_convert_by_their_definitions(text, unit, expected):
    assert to_number(text, unit) == pytest.approx(expected, rel=1e-7, abs=1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2 m", "cannot be converted to m3/d"),
        ("2 buckets/d", "is unknown"),
        ("1,5 m3/d", "decimal point"),
        ("1 500 m3/d", "thousands marks"),
        (True, "is not a number"),
        (float("nan"), "is not a number"),
    ],
)
def test_an_unclear_amount_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        to_number(text, "m3/d")


@given(st.text("0123 mdCKF/^*-.%in()e", max_size=12), st.sampled_from(["m", "degC", ""]))
def test_any_unit_gives_a_number_or_an_input_error(text, unit):
    with contextlib.suppress(InputError):
        assert isinstance(to_number(f"1 {text}", unit), float)
