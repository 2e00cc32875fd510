"""The base-stock sample path by compiled recursion. Importing this package loads numba."""
