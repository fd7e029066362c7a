"""Tables as people and agencies write them, read into numbers, dates and daily series.

A table passes through these steps:

1. `packed` and `workbooks` get its text out of the file, and `reader` finds its header and its rows.
2. `table.Table` holds the cells as text. It makes numbers and dates of them on request, with the help of `spelling`.
3. `headers` and `units` find a column's unit, and `intervals` finds the time for which each row holds.
4. `series` gives a value for each day of the period.

What can be read in two ways is never guessed: it is an error that tells the user which key settles it.
"""
