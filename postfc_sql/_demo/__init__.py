"""A simulated hub, for the demo, the docs and the benchmark."""
