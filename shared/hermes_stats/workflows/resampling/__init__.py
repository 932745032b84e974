"""Resamples of the incomplete data, each imputed afresh."""
