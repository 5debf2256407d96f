"""Each rule of a case as arithmetic on a schedule. Searches, bounds and solver drivers all use these.

The checker has its own copy on purpose, and `formulation` states the rules as Pyomo rows.
"""
