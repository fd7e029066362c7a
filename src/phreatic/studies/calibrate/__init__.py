"""Calibration: parameter values from observed heads, and how well the heads determine them.

`study.py` joins the steps. `objective.py` holds the observed heads, and measures their misfit.
`search.py` minimises that by robust least squares, with the Jacobian of `forward_model.py`. `intervals.py` then gives
confidence intervals, which allow for the correlated errors of `error_model.py`.

Throughout, a *position* is a set of scaled parameter values. Each runs from 0 at the parameter's lower bound to 1 at
its upper bound, along the parameter's scale, which is logarithmic for a factor.
"""
