"""What each subnetwork can offer a portfolio: its efficient plans, from no service to all."""
