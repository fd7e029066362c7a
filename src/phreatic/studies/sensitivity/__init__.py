"""Sensitivity analysis: how much the water table, evapotranspiration and drawdown depend on each parameter.

It tells which inputs are worth measuring or calibrating. `design.py` says what is varied, `outcome.py` reduces a run to
the quantities of interest, and `study.py` changes one parameter at a time. `morris.py` adds a screening that also shows
what parameters do together.
"""
