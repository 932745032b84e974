"""The command line, and the only place that assembles services. Private."""
