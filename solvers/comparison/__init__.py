"""Every family against the optimum, on agents that its design has not seen."""
