"""Pulse heights to counts."""
