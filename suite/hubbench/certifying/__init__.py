"""Finds the hints from which `certificate` derives a bound. A fault in this code can only weaken that."""
