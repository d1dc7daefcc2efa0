"""The inner loops, compiled with numba. A change to any file here recompiles all that use them."""
