"""The path of base stock, lots and reviews, compiled. Importing this package loads numba."""
