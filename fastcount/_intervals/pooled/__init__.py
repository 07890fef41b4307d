"""One light that was seen in several runs, each on its own detector."""
