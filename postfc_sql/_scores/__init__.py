"""Scores, their summaries, and diagnostics of calibration."""
