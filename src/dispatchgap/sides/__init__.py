"""The exact side and the metaheuristic side of a solve, and the referee that both report to."""
