"""Regressions on plain arrays."""
