"""Parameters from observed heads, and how well the heads fix them."""
