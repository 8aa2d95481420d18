"""What a hub is like: its description, where its files lie, and the rules of its submissions."""
