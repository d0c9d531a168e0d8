"""A horizon taken step by step: each step is a tiny problem, solved to its own optimum by compiled code.

Importing this package loads numba, so only long horizons and hard sizing problems do.
"""
