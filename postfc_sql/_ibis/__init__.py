"""The bridge from Ibis expressions to the macros."""
