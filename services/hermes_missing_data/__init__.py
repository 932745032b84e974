"""The missing-data server: datasets, cell links and the broker. Private."""
