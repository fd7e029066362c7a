"""The readers of the stresses: edges, streams, wells and irrigation, and the water levels that they take."""
