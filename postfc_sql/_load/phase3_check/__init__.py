"""Settles the staged keys and the calendar, and checks each kind of row."""
