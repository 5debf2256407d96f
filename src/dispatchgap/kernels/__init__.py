"""Compiled code: how it is compiled, the tables that it reads, and the curves and rules in that form."""
