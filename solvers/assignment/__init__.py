"""The best assignment of agents to sites that are already chosen."""
