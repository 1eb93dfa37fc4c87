"""What the problem is: costs, priors, capacities, mechanisms and formulations."""
