"""The panels that every workspace has: photos, layers and parameters."""
