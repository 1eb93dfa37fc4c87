"""The functions that bound every truthful mechanism, and check such a bound."""
