"""Proofs for all real reports: a mechanism's linear pieces, and Z3's answers about them."""
