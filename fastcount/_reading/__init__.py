"""The one file reader: a file becomes a table, and the table a histogram."""

from .measurement import Measurement
from .pairs import histogram_from_pairs
from .reader import read_counts, read_matrix

__all__ = ["Measurement", "histogram_from_pairs", "read_counts", "read_matrix"]
