"""Whose hand and whose foot each one is, and the limbs that follow them."""
