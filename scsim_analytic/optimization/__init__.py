"""Where to hold how much stock in one connected network."""
