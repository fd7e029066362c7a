"""Many runs at drawn values of the parameters, and the spread of their maps."""
