"""The default search: annealed dynamic programming, with the runs recombined hour by hour."""
