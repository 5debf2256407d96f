"""From a Pyomo model to HiGHS, Ipopt and other solvers, and back. Lemma numbers refer to docs/bounds.md."""
