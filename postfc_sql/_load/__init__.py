"""Loading: finds a hub's files, reads and checks them, and stores what has changed."""
