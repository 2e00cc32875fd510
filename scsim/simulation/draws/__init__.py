"""The random inputs of a replication: orders and transit times. Both engines read the same."""
