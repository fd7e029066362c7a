"""Soil columns: for a trial head, the flux across the water table."""

from phreatic.column.constant import ConstantColumns
from phreatic.column.interface import FORCING, Columns, Response, Sums
from phreatic.column.pseudo_steady import PseudoSteadyColumns
from phreatic.column.tables import Tables, build_tables

__all__ = ["FORCING", "Columns", "ConstantColumns", "PseudoSteadyColumns", "Response", "Sums", "Tables", "build_tables"]
