"""The paper's tables, recomputed."""
