"""Breakpoints, splitters and concentrators, and the paper's A, H, Z, W, X, Y for one step."""
