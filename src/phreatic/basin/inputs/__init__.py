"""Read and check a basin file.

`keys` declares its tables, with the kinds of value in `values`, and `reference` lists them for the docs. `project`
puts a basin together from the parts that `ground`, `stresses` and `observations` read, with the help of `surfaces`
and `series`. `summary` says in words what was understood.
"""
