"""The repair that every search shares. It turns a vector of numbers in [0, 1] into a feasible schedule."""
