"""Statistical packages that analyse completed datasets. Private."""
