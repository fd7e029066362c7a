"""A region, its time steps, the link between columns and aquifer, and the water balance."""
