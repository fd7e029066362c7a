"""The fast column's error in a user's own region, measured against Richards' equation in a sample of its cells.

`study.py` describes the method and joins its steps. It does not measure the error of the inputs, that of spreading the
weather over a step, or that of ignoring flow sideways above the water table.
"""
