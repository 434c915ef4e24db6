"""Giving regions to people: cost terms, the three problems, baselines and pins."""
