"""From a Pyomo model to HiGHS and Ipopt, and back."""
