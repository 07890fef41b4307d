"""The joint distribution of several modes, and its forms."""
