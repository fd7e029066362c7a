"""Uncertainty by Monte Carlo: many runs at drawn values of the parameters, and the spread of their maps.

`draws.py` draws the values, `member.py` runs one member, and `study.py` turns all members into maps of percentiles. The
spread shows only the uncertainty of the listed parameters: all else counts as certain.
"""
