"""The fit of a named state: its law, the likelihood, the search, and the test of the result."""
