"""The steps of ``place`` and ``audit_outcome``: running a mechanism, and replaying it."""
