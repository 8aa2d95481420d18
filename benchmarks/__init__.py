"""Speed, memory and the comparison of methods. Run `python -m benchmarks --help`."""
