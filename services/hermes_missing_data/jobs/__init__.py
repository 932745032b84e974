"""Jobs and their tasks, as rows."""
