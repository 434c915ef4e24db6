"""Checking someone's labels: verdicts, and comments that are pinned to the photo."""
