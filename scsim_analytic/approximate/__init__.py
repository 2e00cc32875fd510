"""Section 3 and the appendix: each stage by the first moments of its lead time."""
