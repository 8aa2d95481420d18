"""Comparisons of models and of methods, fair under missing forecasts."""
