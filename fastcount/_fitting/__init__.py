"""Fits of named states of light."""
