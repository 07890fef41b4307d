"""Per-shot counts and time tags to histograms, a block at a time."""
