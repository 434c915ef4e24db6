"""Who touches whom, and how, from the masks of their upper bodies."""
