"""Costs on sampled agents: Bayesian ratios, and forecasts for new data."""
