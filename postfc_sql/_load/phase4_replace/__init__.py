"""Replaces what the checked rows supersede, and what is derived from it."""
