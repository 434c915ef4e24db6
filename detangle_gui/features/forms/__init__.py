"""Dialogs that several features use to ask for files of labels."""
