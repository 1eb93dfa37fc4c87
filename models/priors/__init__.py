"""Where agents tend to be: distributions and histories, and integrals over them."""
