"""Audits of outcomes and of black-box mechanisms."""
