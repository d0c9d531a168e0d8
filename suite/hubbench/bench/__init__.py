"""Plan a sweep, run it in isolation, and store its records."""
