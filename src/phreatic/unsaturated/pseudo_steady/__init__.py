"""The default column: a few layers, each joined to the next by a steady profile."""

from phreatic.unsaturated.pseudo_steady.columns import PseudoSteadyColumns
from phreatic.unsaturated.pseudo_steady.tables import Tables, build_tables

__all__ = ["PseudoSteadyColumns", "Tables", "build_tables"]
