"""All that touches the compiler: the kernels' decorators, and vectors of eight cells."""
