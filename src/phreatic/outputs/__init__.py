"""The files of a run: writing maps and tables, putting them in place safely, and reading them back."""
