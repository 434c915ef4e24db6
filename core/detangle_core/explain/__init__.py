"""Why the solver chose what it chose: words, pictures and trace files, without Qt."""
