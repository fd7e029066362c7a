"""What the columns of KNMI's and NOAA's weather files mean, and where their stations lie."""

import math
import re
from typing import NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.tables.table import Table
from phreatic.model.arrays import Floats

WIND_HEIGHT = 10.0  # m, at the stations of both
KNMI_TRACE = -1  # less than half the last digit, in the columns that cannot be negative
NOAA_MISSING = -9999
HOTTEST = 60  # degC; a larger number is in another unit


class Code(NamedTuple):
    """An agency's column."""

    column: str
    unit: str | None
    has_traces: bool = False
    shift: float = 0  # days from a row's stamp to the day, or the start of the hour, that it describes


_KNMI_DAYS = {
    "precipitation": Code("RH", "0.1 mm", has_traces=True),
    "reference_evapotranspiration": Code("EV24", "0.1 mm"),
    "temperature": Code("TG", "0.1 degC"),
    "temperature_min": Code("TN", "0.1 degC"),
    "temperature_max": Code("TX", "0.1 degC"),
    "relative_humidity": Code("UG", "%"),
    "wind_speed": Code("FG", "0.1 m/s"),
    "radiation": Code("Q", "J/cm2"),
    "sunshine": Code("SQ", "0.1 h", has_traces=True),
}
_KNMI_HOURS = {
    name: _KNMI_DAYS[name]._replace(column=column, shift=-1 / 24)
    for name, column in (
        ("precipitation", "RH"),
        ("temperature", "T"),
        ("relative_humidity", "U"),
        ("wind_speed", "FH"),
        ("radiation", "Q"),
        ("sunshine", "SQ"),
    )
}
# A gauge is emptied at 08:00, so 16 of its 24 hours lie on the day before.
_KNMI_GAUGE = {"precipitation": Code("RD", "0.1 mm", shift=-1)}
_KNMI_STATION = re.compile(r"#\s*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s")

# A column, and its units in the standard export, the metric export and the archive.
_NOAA = {
    "precipitation": ("PRCP", "in", "mm", "0.1 mm"),
    "temperature": ("TAVG", "degF", "degC", "0.1 degC"),
    "temperature_min": ("TMIN", "degF", "degC", "0.1 degC"),
    "temperature_max": ("TMAX", "degF", "degC", "0.1 degC"),
    "wind_speed": ("AWND", "mph", "m/s", "0.1 m/s"),
}
_NOAA_TEMPERATURES = ["TAVG", "TMIN", "TMAX"]
_STANDARD, _METRIC, _ARCHIVE = 1, 2, 3


def agency_of(table: Table) -> str | None:
    if table.has("STN") and table.has("YYYYMMDD"):
        return "KNMI"
    is_noaa = table.has("STATION") and table.has("DATE") and table.first_of(codes[0] for codes in _NOAA.values())
    return "NOAA" if is_noaa else None


def code_of(table: Table, variable: str) -> Code | None:
    """The agency's column for a variable, if the table has it. NOAA's unit is left to `noaa_unit`."""
    code = None
    if agency_of(table) == "KNMI":
        code = (_KNMI_GAUGE if table.has("RD") else _KNMI_HOURS if table.has("HH") else _KNMI_DAYS).get(variable)
    elif agency_of(table) == "NOAA" and variable in _NOAA:
        code = Code(_NOAA[variable][0], None)
    return code if code and table.has(code.column) else None


def numbers(table: Table, code: Code) -> Floats:
    values = table.numbers(code.column)
    if agency_of(table) == "NOAA":
        return np.where(values == NOAA_MISSING, math.nan, values)
    return np.where(code.has_traces & (values == KNMI_TRACE), 0.0, values)


def knmi_positions(table: Table) -> dict[str, tuple[float, float]]:
    """Longitude and latitude of the stations that are listed above the table."""
    matches = (_KNMI_STATION.match(" ".join(row.cells)) for row in table.notes)
    return {match[1]: (float(match[2]), float(match[3])) for match in matches if match}


def noaa_unit(table: Table, variable: str) -> str:
    """The file does not tell its units, but its digits do.

    The standard export has hundredths of inches and whole degrees, the metric one has tenths of both, and the
    archive has whole numbers only.
    """
    rain, heat = (_digits(table, columns) for columns in (["PRCP"], _NOAA_TEMPERATURES))
    if heat != 1 and rain != 2 and table.has("PRCP") and (written := _written_digits(table, "PRCP")) > (rain or 0):
        columns = list(filter(table.has, _NOAA_TEMPERATURES))
        if written == 2 or not columns:  # zeros at the end count too: 0.50 is in inches, and 5.0 in mm
            rain = written
        elif all(_written_digits(table, name) == 1 and not (table.numbers(name) > HOTTEST).any() for name in columns):
            rain, heat = 1, 1
    systems: dict[tuple[int | None, int | None], int] = {
        (2, 0): _STANDARD,
        (2, None): _STANDARD,
        (1, 1): _METRIC,
        (0, 1): _METRIC,
        (None, 1): _METRIC,
        (1, None): _METRIC,
        (0, 0): _ARCHIVE,
        (0, None): _ARCHIVE,
    }
    if (rain, heat) not in systems:
        column, standard, metric, _ = _NOAA[variable]
        raise InputError(
            f"{table.name} is from NOAA, and its digits do not tell the unit of {column}. "
            f'State it, as in {variable} = {{ unit = "{standard}" }} or "{metric}".'
        )
    return _NOAA[variable][systems[rain, heat]]


def _written_digits(table: Table, column: str) -> int:
    return max(len(text.replace(",", ".").partition(".")[2]) for text in set(table.texts(column)))


def _digits(table: Table, columns: list[str], least: int = 10) -> int | None:
    """How many decimals the values need. None if too few are not 0 to rule out chance."""
    values = np.concatenate([[], *(table.numbers(column) for column in columns if table.has(column))])
    values = values[np.isfinite(values) & (values != 0) & (values != NOAA_MISSING)]
    digits = next((count for count in range(3) if (np.round(values, count) == values).all()), 3)
    return digits if len(values) >= least or digits >= (2 if columns == ["PRCP"] else 1) else None
