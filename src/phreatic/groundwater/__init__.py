"""The aquifer: finite elements, what leaves their nodes, and solvers for the heads."""
