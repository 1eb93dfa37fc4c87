"""How it is solved: one package for each problem, and ``shared`` for what they have in common."""
