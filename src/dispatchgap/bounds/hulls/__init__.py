"""Branch and bound on convex hulls, for one hour at a time."""
