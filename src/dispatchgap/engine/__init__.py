"""Runs one solve.

The exact side uses solvers to find schedules and lower bounds. The search side is a metaheuristic. Both hand
what they find to the referee, which checks it and keeps the best.
"""
