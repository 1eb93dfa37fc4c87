"""Reports that lie among a few points, and all that a mechanism can do with them."""
