"""Compiled kernels. They trust their arguments: the Python layer validates."""
