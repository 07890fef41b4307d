"""`uncertainty`: intervals of p, and of its moments."""
