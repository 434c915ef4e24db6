"""Builds the benchmark and training folders from the official downloads."""
