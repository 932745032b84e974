"""What is settled about the data before a plan: their rows, their doubtful types, and what may be a slip."""
