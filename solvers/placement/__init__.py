"""The best placement, truthful or not, for given positions or for a prior."""
