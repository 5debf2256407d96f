"""Comparisons of methods, and audits of what others report."""
