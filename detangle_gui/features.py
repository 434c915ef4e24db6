"""What plugs into the window. Each is named as "module:attribute" and imported when needed."""

from typing import NamedTuple


class WorkspaceRow(NamedTuple):
    name: str
    icon: str
    target: str


WORKSPACES: tuple[WorkspaceRow, ...] = (
    WorkspaceRow("Label", "mdi6.brush", "detangle_gui.labelling.workspace:LabelWorkspace"),
    WorkspaceRow(
        "Inspect", "mdi6.graph-outline", "detangle_gui.inspector.workspace:InspectWorkspace"
    ),
    WorkspaceRow(
        "Evaluate", "mdi6.scale-balance", "detangle_gui.evaluate.workspace:EvaluateWorkspace"
    ),
)
"""`Workspace` subclasses, in the order of the switcher. The first is shown on a first run."""

FEATURES: tuple[str, ...] = (
    "detangle_gui.labelling.workspace:install",
    "detangle_gui.exchange.feature:install",
    "detangle_gui.inspector.opening:install",
    "detangle_gui.pairs.feature:install",
)
"""Functions called with the window as it is built, so their modules must import quickly."""
