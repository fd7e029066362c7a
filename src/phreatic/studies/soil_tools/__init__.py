"""Soil curves from measurements: `phreatic fit-soil` and `phreatic drainage-test`."""
