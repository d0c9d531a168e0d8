"""The least cost at each of several limits on a total, with every schedule and bound shared among the limits."""
