"""The repair that every search shares: from any point of the unit box to a feasible schedule."""
