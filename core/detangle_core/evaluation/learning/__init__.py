"""Fitting the weights of the objective to finished labels."""
