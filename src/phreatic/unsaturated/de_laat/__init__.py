"""De Laat's (1980, chapter 4) own column: a root zone in equilibrium, on a subsoil that passes one steady flux.

docs/theory/de-laat.md gives its equations. Equation and section numbers in this folder are those of the thesis.

    steady_profiles.py     steady capillary rise through a layered subsoil
    tables.py              the steady states, tabulated once for each soil and root depth
    upper_solution.py      the root zone's balance: capillary rise, percolation and redistribution
    combined_solution.py   the water that a falling water table leaves behind, and one whole step of one column
    columns.py             the class that a simulation uses, and its compiled loops over all cells
"""

from phreatic.unsaturated.de_laat.columns import DeLaatColumns
from phreatic.unsaturated.de_laat.tables import DeLaatTables, build_tables, without_hysteresis

__all__ = ["DeLaatColumns", "DeLaatTables", "build_tables", "without_hysteresis"]
