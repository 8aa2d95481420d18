"""Ensembles of models: each combines several models' forecasts into those of a new model."""
