"""A study: a spec and a list of titled analyses, run as a whole."""
