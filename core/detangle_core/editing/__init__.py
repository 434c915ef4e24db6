"""Changing labels: the document, edits by hand, strokes, corrections and review."""
