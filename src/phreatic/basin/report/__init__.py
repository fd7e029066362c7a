"""A basin's report.

`frames` keeps a few of the run's states, in the `planes` that show them and with their `flow_lines`. `sections` and
`charts` draw them with matplotlib, and `page` puts the figures, the finding and the tables together.
"""
