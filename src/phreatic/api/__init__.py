"""The public Python interface. `phreatic` itself exports all of it, and the commands call it."""
