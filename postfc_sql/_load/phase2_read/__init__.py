"""Reads each source, a chunk at a time, into the staging tables."""
