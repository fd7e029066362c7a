"""How much the results depend on each parameter."""
