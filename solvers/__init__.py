"""How it is solved: assignment, the optimum, the optimal ERM, closed forms, simulation."""
