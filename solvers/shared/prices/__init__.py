"""The search for many facilities: prices stand in for the sets of used facilities."""
