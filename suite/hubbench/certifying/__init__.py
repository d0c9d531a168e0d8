"""Finds the hints from which `certificate` derives a bound. Nothing rests on this code: a fault gives a weaker bound."""
