"""What users pass as counts, to a validated histogram."""
