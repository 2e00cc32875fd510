"""Section 2 of the paper, computed without sampling."""
