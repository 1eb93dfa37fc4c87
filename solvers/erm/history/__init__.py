"""Designs from a history, whose quantile function is a staircase."""
