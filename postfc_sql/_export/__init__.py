"""Exporting: writes forecasts as hubverse submissions."""
