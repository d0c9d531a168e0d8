"""Schedules for a long horizon: plan the levels and states, dispatch each step, and repair what is left."""
