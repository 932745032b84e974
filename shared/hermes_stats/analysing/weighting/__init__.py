"""Rows that count unequally: by the design of a survey, or by their chance of treatment."""
