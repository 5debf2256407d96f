"""Judging what others report."""
