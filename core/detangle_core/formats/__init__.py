"""Other tools' files: one module per format, and one table of them in `table`."""
