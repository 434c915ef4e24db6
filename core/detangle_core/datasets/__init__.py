"""Whole sets of labels: finding, reading, importing, converting and summing them up."""
