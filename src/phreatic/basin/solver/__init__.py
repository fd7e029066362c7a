"""The solver of Richards' equation in a basin: finite volumes, Newton's method, and time steps that adapt.

`simulate` is the way in. The modules, from the physics up:

- `curves` turns each material into a table, and `darcy` gives the flow between two points in it.
- `mesh` lists the cells and their faces, and `patches` the pieces of the outer faces.
- `cells`, `boundaries` and `wells` add their flows to the water balance of each cell.
- `equations` puts these balances together, and `newton` solves them with the help of `linear`.
- `stepping` chooses the time steps, and `simulation` turns each into a `snapshot`.

Within the solver, `head` is the pressure head in m; the hydraulic head is always called so in full.
"""

from phreatic.basin.solver.simulation import simulate

__all__ = ["simulate"]
