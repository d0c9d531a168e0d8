"""How many segments a hub needs, and where."""
