"""Figures that need only a hub and its schedules, and the look that all figures share."""
