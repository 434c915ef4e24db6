"""A prediction's scores, its mistakes and their causes, and learning better weights."""
