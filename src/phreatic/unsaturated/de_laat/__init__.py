"""The thesis's own scheme (de Laat 1980, chapter 4): a root zone without a gradient above one steady profile."""

from phreatic.unsaturated.de_laat.columns import DeLaatColumns
from phreatic.unsaturated.de_laat.tables import Tables, build_tables, without_hysteresis

__all__ = ["DeLaatColumns", "Tables", "build_tables", "without_hysteresis"]
