"""Analyses of one completed dataset, and of all m."""
