"""Weights, models, icons and style, read through importlib.resources."""
