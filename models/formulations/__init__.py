"""The problems as Pyomo, CVXPY and SCIP models."""
