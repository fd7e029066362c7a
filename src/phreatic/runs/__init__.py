"""Running scenarios: recording, checkpoints, threads, processes and clusters."""
