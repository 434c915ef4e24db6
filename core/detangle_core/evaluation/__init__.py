"""How good a prediction is: labelled sets, scores and the mistakes at each pixel."""
