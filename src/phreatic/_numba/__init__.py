"""All that touches the numba compiler.

`kernels` has the decorators for compiled loops. `lanes` lets such a loop calculate with eight cells at once, and
`views` lets it read and write them as if they were single numbers. With NUMBA_DISABLE_JIT=1, all of it runs as plain
Python and NumPy, which is slow but can be followed in a debugger.
"""
