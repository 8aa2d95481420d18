"""Post-processing: methods that turn a model's forecasts into better calibrated ones."""
