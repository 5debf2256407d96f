"""The metaheuristics. They all share one repair and one way of counting evaluations."""

POPULATION_METHODS = ("pso", "hs", "firefly", "ga", "fpa", "appfpa", "de")
"""Each is the module of that name, with its `Parameters` and a generator `search`."""
