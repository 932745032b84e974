"""Multiple imputation with no tuning."""
