"""The paper's claims, each with an independent check."""
