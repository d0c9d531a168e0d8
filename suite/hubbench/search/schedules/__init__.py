"""Schedules for a long horizon. These only find incumbents, so nothing here can make a bound false."""
