"""Models as files for other solvers."""
