"""The main window with its bars and menus, and how it starts."""
