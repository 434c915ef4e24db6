"""The tools of the Label workspace: what each does with the mouse. The edits are Qt-free."""
