"""Daily station files of the Royal Netherlands Meteorological Institute."""

from typing import NamedTuple

import numpy as np

from phreatic.arrays import Floats
from phreatic.inputs.files.tables import Table

WIND_HEIGHT = 10.0  # m
TRACE = -1  # less than half the last digit, in the columns that cannot be negative


class Column(NamedTuple):
    name: str
    factor: float  # to the units of a plain weather table
    has_traces: bool = False


COLUMNS = {
    "precipitation": Column("RH", 0.1, has_traces=True),
    "reference_evapotranspiration": Column("EV24", 0.1),
    "temperature": Column("TG", 0.1),
    "temperature_min": Column("TN", 0.1),
    "temperature_max": Column("TX", 0.1),
    "relative_humidity": Column("UG", 1.0),
    "wind_speed": Column("FG", 0.1),
    "radiation": Column("Q", 0.01),  # J/cm2
    "sunshine": Column("SQ", 0.1, has_traces=True),
}


def is_knmi(table: Table) -> bool:
    return table.has("STN") and table.has("YYYYMMDD")


def numbers(table: Table, column: Column) -> Floats:
    values = table.numbers(column.name)
    return np.where(column.has_traces & (values == TRACE), 0.0, values) * column.factor
