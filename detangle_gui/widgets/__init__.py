"""The theme, the table of actions, messages, controls, tables and the photo list."""
