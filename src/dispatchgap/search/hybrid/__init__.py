"""The default search: simulated annealing whose moves are solved by dynamic programming.

`rounds.py` has the outer loop, and is the place to start reading.
"""
