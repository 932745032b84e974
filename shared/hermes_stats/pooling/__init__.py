"""Rules that combine per-imputation results."""
