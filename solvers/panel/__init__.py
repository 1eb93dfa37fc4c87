"""Panel mechanisms as the number of agents grows: their cost, and the search for a good one."""
