"""Bounds on every truthful mechanism, as they are shown."""
