"""The path of the commonest rules, compiled. Importing this package loads numba."""
