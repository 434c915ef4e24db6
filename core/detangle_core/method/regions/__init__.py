"""The pool of candidate regions, and their statistics."""
