"""The theme, the table of actions, messages, tables and file dialogs."""
