"""The results of a basin: what is read off at each step, the files that hold it, and checks on the run."""
