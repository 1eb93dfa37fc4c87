"""The optimal ERM as the number of agents grows, and any mechanism's limit ratio."""
