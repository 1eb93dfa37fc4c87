"""Other solvers, each run in a process of its own."""
