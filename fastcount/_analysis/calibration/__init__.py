"""Detectors from runs of known light."""
