"""Datasets, imputations and analyses in the database."""
