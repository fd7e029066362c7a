"""The Richards column: Richards' equation in mixed form, on a fine mesh and in sub-steps.

It is the reference for the faster columns. docs/theory/richards.md gives its equations.

    tables.py     the soil's curves and the mesh, made once for each soil and root depth
    flow.py       the physics: the flux between nodes, storage, root uptake, and each node's balance
    newton.py     Newton's method for one sub-step
    substeps.py   one column through one step, and its specific yield
    steps.py      the compiled loops over all columns
    columns.py    the class that a simulation uses
"""

from phreatic.unsaturated.richards.columns import RichardsColumns
from phreatic.unsaturated.richards.tables import RichardsTables, build_tables

__all__ = ["RichardsColumns", "RichardsTables", "build_tables"]
