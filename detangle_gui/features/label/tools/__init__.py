"""The tools of the Label workspace: what each does with the mouse."""
