"""What is read off a regression beside its coefficients."""
