"""Choosing a format, and moving a whole set of labels or poses through it."""
