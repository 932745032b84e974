"""The routes. Each module has a `router`, and is found by itself."""
