from detangle_gui.features.inspect.tree import TreeView  # noqa: F401  FORWARD
