"""Soil curves from measurements, after Stoertz et al. (1991): `phreatic fit-soil` and `phreatic drainage-test`.

`measurements.py` reads the tables of both. `models.py` lists the curves that can be fitted, `fit.py` fits one of them,
and `materials.py` compares, names and judges the fits. `drainage_test.py` finds conductivities from a draining plot.
"""
