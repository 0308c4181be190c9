"""Rank tests for trends across ordered groups, at genome scale."""
