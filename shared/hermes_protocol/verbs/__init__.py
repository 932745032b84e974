"""One module a verb, named after it, each with a `VERB`."""
