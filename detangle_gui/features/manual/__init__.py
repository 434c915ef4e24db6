"""The manual, shown from its Markdown pages without a connection."""
