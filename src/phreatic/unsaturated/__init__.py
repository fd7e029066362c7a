"""Soil columns: for a trial head, the flux across the water table."""

from phreatic.unsaturated.constant import ConstantColumns
from phreatic.unsaturated.interface import FORCING, Columns, Response, SoilColumns, Sums

__all__ = ["FORCING", "Columns", "ConstantColumns", "Response", "SoilColumns", "Sums"]
