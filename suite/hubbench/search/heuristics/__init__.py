"""What only makes the search fast: where to cut, where to branch, and how to find incumbents.

Nothing here can make a bound false. A cut or a branch anywhere is valid, and every incumbent is tested.
"""
