"""The Inspect workspace: a debugger for the solver."""
