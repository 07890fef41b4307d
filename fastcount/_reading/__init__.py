"""Files to histograms: a format gives a table, and a layout gives it a meaning."""
