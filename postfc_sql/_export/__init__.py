"""Exporting: writes forecasts as a hub's submissions."""
