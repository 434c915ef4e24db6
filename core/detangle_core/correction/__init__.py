"""Correcting a prediction with the solver: clicks and joints become pins."""
