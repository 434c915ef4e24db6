"""What plugs into the window. Each is named as "module:attribute" and imported when needed."""

WORKSPACES = {
    "Label": "detangle_gui.label.workspace:LabelWorkspace",
    "Inspect": "detangle_gui.inspect.workspace:InspectWorkspace",
    "Evaluate": "detangle_gui.evaluate.workspace:EvaluateWorkspace",
    "Overview": "detangle_gui.overview.workspace:OverviewWorkspace",
}
"""`Workspace` subclasses, in the order of the switcher. The first is shown on a first run."""

FEATURES: tuple[str, ...] = (
    "detangle_gui.label.workspace:install",
    "detangle_gui.exchange.feature:install",
    "detangle_gui.inspect.opening:install",
    "detangle_gui.inspect.asking:install",
    "detangle_gui.pairs.feature:install",
)
"""Functions called with the `Services` at the start, so their modules must import quickly."""
