"""The plans that other methods would make, to set beside the optimizer's."""
