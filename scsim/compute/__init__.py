"""How work gets done: compiled kernels and their arrays, workers, and progress."""
