"""The commands. `main` holds the table of them."""
