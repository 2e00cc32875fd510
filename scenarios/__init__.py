"""The paper's networks and studies, and example scripts."""
