"""The structure of repeated measurements and centres, and the analyses that rest on it."""
