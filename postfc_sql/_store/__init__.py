"""The record of stored results: the runs that made them, and whether they are up to date."""
