"""Bounds from branching on each billing period's peaks, with prices of their own for every interval."""
