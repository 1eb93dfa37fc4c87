"""What the searches share: clocks, bounds, orders, tables of priors, prices and back ends."""
