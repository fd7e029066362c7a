"""A region as plain data, in metres and days, and the table of output quantities."""
