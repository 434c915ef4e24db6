"""Giving regions to people: parameters, cost terms, the two stages, baselines and pins."""
