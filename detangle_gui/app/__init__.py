"""Starting the window: the Qt check, warming up, and unexpected errors."""
