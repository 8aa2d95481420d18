"""Reads one file or data frame as a table, however it was saved. It knows nothing of hubs."""
