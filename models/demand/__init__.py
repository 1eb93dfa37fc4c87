"""Demand that is not one seat for each agent: weights, very large counts, waiting lists."""
