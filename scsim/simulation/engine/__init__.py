"""The SimPy simulation: one small class for each moving part."""
