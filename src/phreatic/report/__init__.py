"""The report of a run, and the figures and tables of which all pages are made."""
