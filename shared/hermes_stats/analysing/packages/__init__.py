"""Outside statistical packages, run on one completed dataset at a time."""
