"""The report for a paper: one self-contained page on one analysis of one imputation."""
