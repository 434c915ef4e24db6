"""The person-by-part labelling, edits to it, and its store on disk."""
