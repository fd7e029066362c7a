"""Horizontal flow in the aquifer: arrays in, arrays out.

Start at `elements`, which has the conductances between the nodes, and `exchanges`, which has the water balance of a
node. `equations` holds the linear system that they make, and `multigrid` and `sor` solve it. The equations are written
out in docs/theory/aquifer.md.
"""
