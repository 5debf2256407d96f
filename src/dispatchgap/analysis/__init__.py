"""What follows a run: its prices, why a case is infeasible, and what holds each unit."""
