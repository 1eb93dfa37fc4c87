"""The certified search for the optimal ERM."""
