"""One solve from a case to a checked result."""
