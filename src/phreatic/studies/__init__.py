"""Questions that take many runs. Each has a folder, with its sums and its page."""
