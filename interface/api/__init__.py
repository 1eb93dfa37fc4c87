"""The functions that ``import capline`` offers, one module to a command."""
