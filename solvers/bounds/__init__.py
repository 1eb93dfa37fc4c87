"""Lower bounds on every truthful mechanism, from a linear programme over profiles."""
