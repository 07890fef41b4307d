"""Shots that arrive in order: whether they are independent, and how far to widen errors."""
