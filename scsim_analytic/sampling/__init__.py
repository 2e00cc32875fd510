"""The paper's Monte Carlo method: steady-state delays drawn from the backward recursion."""
