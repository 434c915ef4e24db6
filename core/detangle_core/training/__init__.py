"""Training the network, from public data or from finished labels."""
