"""The Overview workspace: a whole set as a grid, beside its figures."""
