"""The `postfc` command. Its modules import the library inside functions, to start fast."""
