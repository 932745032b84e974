"""Estimators and tests for curves over follow-up time."""
