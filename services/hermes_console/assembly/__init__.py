"""The only place where services are put together: all in one process, or one a process."""
