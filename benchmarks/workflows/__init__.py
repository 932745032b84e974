"""Simulations of what is built on the imputations: selection, prediction, the bootstrap and outside information."""
