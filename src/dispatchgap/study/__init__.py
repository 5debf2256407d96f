"""Comparisons of methods over cases and seeds."""
