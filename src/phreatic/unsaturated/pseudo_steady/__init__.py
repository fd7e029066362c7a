"""The default column: nine layers, each joined to the next by a steady profile.

It extends the pseudo-steady column of de Laat (1980) to layers. His own scheme is in `unsaturated/de_laat`.

To see what it computes, read the first two files. The others compute the same, fast.

    equations.py   the physics: the flux between layers, storage, root uptake, infiltration and the balances
    reference.py   one column in plain NumPy, which puts these equations together
    layers.py      how a soil is cut into layers, and steady flow through several materials
    tables.py      the soil's curves and the layers' geometry, tabulated once for each soil and root depth
    blocks.py      the record that holds eight columns
    balance.py     Newton's method for the layers of eight columns
    steps.py       the compiled loops over all blocks
    columns.py     the class that a simulation uses
"""

from phreatic.unsaturated.pseudo_steady.columns import PseudoSteadyColumns
from phreatic.unsaturated.pseudo_steady.tables import Tables, build_tables

__all__ = ["PseudoSteadyColumns", "Tables", "build_tables"]
