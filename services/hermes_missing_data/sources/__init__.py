"""The hospital's own databases, from which datasets are extracted."""
