"""Changing a photo's labels: the document, undo, hand edits, clicks, seeds and review rules."""
