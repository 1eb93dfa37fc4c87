"""Lagrangian relaxation of the rule that each facility is used once, solved by column generation.

    L(λ) = min_P [c(P) + λ · u(P)] − λ · s,    λ ≥ 0

P is a path of sites on a grid, u(P) counts its uses of each rounded capacity, and s is the expected
number of those. Each L(λ) is a lower bound. A multiplier is also called a *price*.
"""
