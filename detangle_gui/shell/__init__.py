"""The main window, its bars, menus and welcome page."""
