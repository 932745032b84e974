"""Regressions for rows that belong together: mixed models, GEE and MMRM."""
