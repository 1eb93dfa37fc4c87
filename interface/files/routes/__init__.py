"""From coordinates to distances along a route, and back."""
