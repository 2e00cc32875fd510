"""The paper's dynamic program on trees, and the loop that adjusts its targets."""
