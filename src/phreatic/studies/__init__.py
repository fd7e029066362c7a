"""Questions that take many runs. Each has a folder, with its method, its files and its page.

In each folder, `study.py` is the place to start reading. `findings.py` puts the result into words, `files.py` writes
it, and `page.py` makes its report.
"""
