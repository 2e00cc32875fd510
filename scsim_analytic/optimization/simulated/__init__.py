"""The search by simulation, for the rules that the search on samples does not take."""
