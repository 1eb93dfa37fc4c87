"""Whether it is right: the paper's claims and tables, and audits."""
