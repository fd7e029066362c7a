"""Daily weather, from stations' tables and gridded files.

`variables` chooses what to read, and puts it together. For one variable, `stations` finds the stations or pixels in a
file, with the help of `agencies` and `grids`. `records` turns a station's rows into days, `gaps` deals with the days
that are missing, and `checks` looks for slips of unit.
"""
