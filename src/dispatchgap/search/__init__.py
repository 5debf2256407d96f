"""Metaheuristics, one file each, over one shared evaluation counter and repair."""

POPULATION_METHODS = ("pso", "hs", "firefly", "ga", "fpa", "appfpa", "de")
"""Each is the module of that name, with its `Parameters` and a generator `search`."""
