"""The best ranks for a known number of agents."""
