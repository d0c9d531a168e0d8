"""What one more unit costs, near a schedule: the LP that touches its model there, and that LP's one-sided prices."""
