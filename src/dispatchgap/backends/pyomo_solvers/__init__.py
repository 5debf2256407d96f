"""Any solver that Pyomo has, run in a process of its own."""
