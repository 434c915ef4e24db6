"""Giving regions to people: parameters, cost terms, the three problems, baselines and pins."""
