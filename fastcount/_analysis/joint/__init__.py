"""The entry points for several modes."""
