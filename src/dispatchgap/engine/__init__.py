"""A run: it routes a problem, drives the exact side and the search, and referees what they find."""
