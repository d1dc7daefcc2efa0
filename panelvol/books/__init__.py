"""Holdings, instruments, stress, limits and the report."""
