"""A schedule put through the true curves, and its repair."""
