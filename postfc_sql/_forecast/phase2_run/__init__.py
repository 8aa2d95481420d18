"""Forecasts each round, by the general engine or, without steps, by the faster replay."""
