"""What the window offers, with one folder for each feature."""
