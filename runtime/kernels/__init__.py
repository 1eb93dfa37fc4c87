"""Kernels: the functions that Numba compiles. Until that is done, Python interprets them."""
