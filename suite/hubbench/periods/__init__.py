"""Weighted typical days in place of a long horizon."""
