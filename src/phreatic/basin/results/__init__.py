"""Follow a run of the Richards model: what is read off at each step, and what is kept for the report."""
