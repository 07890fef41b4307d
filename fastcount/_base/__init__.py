"""Validation, warnings, atomic writes, and plain arithmetic on distributions."""
