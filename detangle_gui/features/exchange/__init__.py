"""Other tools' files in the window: import, export, and pose sets with their skeletons."""
