"""From a photo to part probabilities, head candidates and the hard part map."""
