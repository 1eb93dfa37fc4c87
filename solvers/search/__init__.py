"""The parts that the searches share: bounds, orders of facilities, and local descent."""
