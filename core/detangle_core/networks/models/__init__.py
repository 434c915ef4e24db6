"""The torch modules, and the sets of networks that answer questions with them."""
