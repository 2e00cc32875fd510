"""The fast engine's second kernel, which takes one event at a time and so can ration."""
