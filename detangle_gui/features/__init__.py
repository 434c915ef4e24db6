"""The features, and how they plug into the window.

Each is named as "module:attribute", and imported when it is needed.
"""

WORKSPACES = {
    "Label": "detangle_gui.features.label.workspace:LabelWorkspace",
    "Inspect": "detangle_gui.features.inspect.workspace:InspectWorkspace",
    "Evaluate": "detangle_gui.features.evaluate.workspace:EvaluateWorkspace",
    "Overview": "detangle_gui.features.overview.workspace:OverviewWorkspace",
}
"""`Workspace` subclasses, in the order of the switcher. The first is shown on a first run."""

FEATURES: tuple[str, ...] = (
    "detangle_gui.features.label.workspace:install",
    "detangle_gui.features.exchange.feature:install",
    "detangle_gui.features.inspect.entry:install",
    "detangle_gui.features.pairs.feature:install",
)
"""Functions called with the `Services` at the start, so their modules must import quickly."""
