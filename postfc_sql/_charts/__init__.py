"""Altair charts of Ibis tables."""

__all__: list[str] = []
