"""What information from outside the data says about their gaps."""
