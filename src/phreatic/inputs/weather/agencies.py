"""What the columns of KNMI's and NOAA's weather files mean, and where their stations lie."""

import math
import re
from typing import NamedTuple

import numpy as np

from phreatic.errors import InputError
from phreatic.inputs.tables.table import Table
from phreatic.model.arrays import Floats

WIND_HEIGHT = 10.0  # m, at the stations of both
KNMI_TRACE = -1  # stands for less than half the last digit, in the columns that cannot be negative
NOAA_MISSING = -9999
HOTTEST = 60  # degC; a larger number is in another unit
FEWEST_VALUES = 10  # that are not 0, for their lack of decimals to be no chance


class AgencyColumn(NamedTuple):
    """The column in which an agency gives a weather variable."""

    name: str
    unit: str | None  # None if it follows from the digits
    has_traces: bool = False
    shift: float = 0  # days from a row's date to the day, or the start of the hour, that it describes


_KNMI_DAYS = {
    "precipitation": AgencyColumn("RH", "0.1 mm", has_traces=True),
    "reference_evapotranspiration": AgencyColumn("EV24", "0.1 mm"),
    "temperature": AgencyColumn("TG", "0.1 degC"),
    "temperature_min": AgencyColumn("TN", "0.1 degC"),
    "temperature_max": AgencyColumn("TX", "0.1 degC"),
    "relative_humidity": AgencyColumn("UG", "%"),
    "wind_speed": AgencyColumn("FG", "0.1 m/s"),
    "radiation": AgencyColumn("Q", "J/cm2"),
    "sunshine": AgencyColumn("SQ", "0.1 h", has_traces=True),
}
# An hour has the units of a day, and is dated at its end.
_KNMI_HOURS = {
    variable: _KNMI_DAYS[variable]._replace(name=name, shift=-1 / 24)
    for variable, name in (
        ("precipitation", "RH"),
        ("temperature", "T"),
        ("relative_humidity", "U"),
        ("wind_speed", "FH"),
        ("radiation", "Q"),
        ("sunshine", "SQ"),
    )
}
# A gauge is emptied at 08:00, so 16 of its 24 hours lie on the day before.
_KNMI_GAUGE = {"precipitation": AgencyColumn("RD", "0.1 mm", shift=-1)}
_KNMI_STATION = re.compile(r"#\s*(\d+):?\s+(-?\d+\.\d+)\s+(-?\d+\.\d+)\s")  # its number, longitude and latitude


class _NoaaColumn(NamedTuple):
    """A column of NOAA's, with its unit in each of the three forms in which the data are published."""

    name: str
    standard: str
    metric: str
    archive: str


_NOAA = {
    "precipitation": _NoaaColumn("PRCP", "in", "mm", "0.1 mm"),
    "temperature": _NoaaColumn("TAVG", "degF", "degC", "0.1 degC"),
    "temperature_min": _NoaaColumn("TMIN", "degF", "degC", "0.1 degC"),
    "temperature_max": _NoaaColumn("TMAX", "degF", "degC", "0.1 degC"),
    "wind_speed": _NoaaColumn("AWND", "mph", "m/s", "0.1 m/s"),
}
_NOAA_TEMPERATURES = ("TAVG", "TMIN", "TMAX")


def agency_of(table: Table) -> str | None:
    """The agency whose columns a table has: "KNMI", "NOAA" or None."""
    if table.has("STN") and table.has("YYYYMMDD"):
        return "KNMI"
    if table.has("STATION") and table.has("DATE") and any(table.has(column.name) for column in _NOAA.values()):
        return "NOAA"
    return None


def column_of(table: Table, variable: str) -> AgencyColumn | None:
    """The agency's column for a variable, if the table has it. NOAA's unit is left to `noaa_unit`."""
    agency = agency_of(table)
    column = None
    if agency == "KNMI":
        column = _knmi_columns(table).get(variable)
    elif agency == "NOAA" and variable in _NOAA:
        column = AgencyColumn(_NOAA[variable].name, None)
    return column if column and table.has(column.name) else None


def _knmi_columns(table: Table) -> dict[str, AgencyColumn]:
    if table.has("RD"):
        return _KNMI_GAUGE
    return _KNMI_HOURS if table.has("HH") else _KNMI_DAYS


def numbers(table: Table, column: AgencyColumn) -> Floats:
    """A column's numbers, with NaN for NOAA's mark of a missing value and 0 for KNMI's mark of a trace."""
    values = table.numbers(column.name)
    if agency_of(table) == "NOAA":
        return np.where(values == NOAA_MISSING, math.nan, values)
    return np.where(values == KNMI_TRACE, 0.0, values) if column.has_traces else values


def knmi_positions(table: Table) -> dict[str, tuple[float, float]]:
    """The longitude and latitude of the stations that are listed above the table, by their number."""
    matches = (_KNMI_STATION.match(" ".join(row.cells)) for row in table.notes)
    return {match[1]: (float(match[2]), float(match[3])) for match in matches if match}


def noaa_unit(table: Table, variable: str) -> str:
    """The unit of a variable in a file of NOAA's, which does not state it, but shows it by its digits.

    The standard export has hundredths of inches and whole degrees, the metric one has tenths of both, and the
    archive has whole numbers only.
    """
    column = _NOAA[variable]
    match _noaa_decimals(table):
        case (2, 0 | None):
            return column.standard
        case (0 | 1 | None, 1) | (1, None):
            return column.metric
        case (0, 0 | None):
            return column.archive
    raise InputError(
        f"{table.name} is from NOAA, and its digits do not tell the unit of {column.name}. "
        f'State it, as in {variable} = {{ unit = "{column.standard}" }} or "{column.metric}".'
    )


def _noaa_decimals(table: Table) -> tuple[int | None, int | None]:
    """How many decimals the rain has, and how many the temperatures have. None means that they do not tell."""
    temperatures = [name for name in _NOAA_TEMPERATURES if table.has(name)]
    of_rain = _decimals_needed(table, ["PRCP"] if table.has("PRCP") else [], most_expected=2)
    of_temperature = _decimals_needed(table, temperatures, most_expected=1)
    if of_temperature == 1 or of_rain == 2 or not table.has("PRCP"):
        return of_rain, of_temperature

    # Zeros at the end count too: 0.50 is in inches, and 5.0 in mm.
    written = _decimals_written(table, "PRCP")
    if written > (of_rain or 0):
        if written == 2 or not temperatures:
            return written, of_temperature
        if all(_is_written_as_celsius(table, name) for name in temperatures):
            return 1, 1
    return of_rain, of_temperature


def _is_written_as_celsius(table: Table, column: str) -> bool:
    return _decimals_written(table, column) == 1 and not (table.numbers(column) > HOTTEST).any()


def _decimals_written(table: Table, column: str) -> int:
    return max(len(text.replace(",", ".").partition(".")[2]) for text in set(table.texts(column)))


def _decimals_needed(table: Table, columns: list[str], most_expected: int) -> int | None:
    """How many decimals the values need, up to 3. It is None if a few values may need fewer only by chance."""
    values = np.concatenate([[], *(table.numbers(column) for column in columns)])
    values = values[np.isfinite(values) & (values != 0) & (values != NOAA_MISSING)]
    decimals = next((count for count in range(3) if (np.round(values, count) == values).all()), 3)
    return decimals if len(values) >= FEWEST_VALUES or decimals >= most_expected else None
