"""The pooling server: one result per imputation in, one inference out. Private."""
