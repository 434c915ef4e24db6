"""How good a prediction is, why it went wrong, and the weights that would do better."""
