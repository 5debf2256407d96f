"""Analyses after a run: the prices, why a case is infeasible, and which limits bind each unit."""
