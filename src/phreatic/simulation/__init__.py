"""One region through time. Start at `simulation`, which takes the steps, and `coupling`, which solves each of them."""
