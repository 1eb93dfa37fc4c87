"""A distribution as a table of uniform pieces, which compiled code can integrate."""
