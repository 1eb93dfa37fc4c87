"""Compiling the solvers ahead of time, and saying so when a call has to wait for that."""
