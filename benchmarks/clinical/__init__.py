"""The models of clinical papers: studies with a known truth, and their speed beside R."""
