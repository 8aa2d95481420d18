"""Finds the sources, and those among them that have changed."""
