"""From records, whose columns have their roles, to a dataset."""
