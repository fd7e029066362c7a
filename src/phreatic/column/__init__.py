"""Soil columns: for a trial head, the flux across the water table."""

from phreatic.column.constant import ConstantColumns
from phreatic.column.interface import FORCING, Columns, Response, SoilColumns, Sums

__all__ = ["FORCING", "Columns", "ConstantColumns", "Response", "SoilColumns", "Sums"]
