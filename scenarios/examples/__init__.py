"""Short scripts, each of which answers one question."""
