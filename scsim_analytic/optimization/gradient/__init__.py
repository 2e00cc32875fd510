"""The search on samples: by gradient, and then over whole levels."""
