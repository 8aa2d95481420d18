"""Loading: finds a hub's files, reads and checks them, and stores what has changed.

The folders are the phases of a load, in order. `read_and_check.py` runs the first three, and
`store.py` adds the fourth. `relation.py` gives the checked rows back instead of storing them.
"""
