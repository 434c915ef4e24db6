"""The search tree's buttons, legend and keys, which are those of Gecode's Gist."""

from collections.abc import Callable
from functools import partial

from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QFrame

from detangle_core.explain.phrases import define, outcome_words
from detangle_core.explain.tree_layout import NodeShape, SearchTree, TreeLayout
from detangle_gui.features.inspect.inspection import Inspection
from detangle_gui.features.inspect.tree_view import TreeView, paint_shape
from detangle_gui.features.inspect.widgets import Key, KeyRow
from detangle_gui.features.services import Workspace
from detangle_gui.state.tasks import LatestQueue
from detangle_gui.widgets.controls import ElidedLabel, column, row, tool_button

_SHAPE_NAMES = {
    NodeShape.BRANCHED: "branched",
    NodeShape.PRUNED: "pruned",
    NodeShape.INCUMBENT: "incumbent",
    NodeShape.UNFINISHED: "open",
    NodeShape.FOLDED: "folded",
}
_WALKS: dict[str, Callable[[TreeLayout, int], int]] = {
    "up": lambda placed, node: placed.tree.up(node),
    "down": lambda placed, node: placed.tree.down(node),
    "left": lambda placed, node: placed.beside(node, -1),
    "right": lambda placed, node: placed.beside(node, 1),
}


class TreePanel(QFrame):
    def __init__(self, workspace: Workspace, inspection: Inspection) -> None:
        super().__init__()
        self.setProperty("role", "panel")
        self._inspection = inspection
        self._placing = LatestQueue(inspection.tasks)
        self._folded: set[int] = set()
        self.view = TreeView(self._describe)
        self._title, self._legend = ElidedLabel(), KeyRow()
        self._legend.set_keys(
            [Key(partial(_paint_key, s), name, define(name)) for s, name in _SHAPE_NAMES.items()]
        )

        add = workspace.commands.add
        photo_area = workspace.services.shell.photo_area  # other widgets keep their arrow keys
        for name, walk in _WALKS.items():
            add(f"tree.{name}", partial(self._walk, walk), widget=photo_area)
        add("tree.toggle", lambda: self._toggle(self._node))
        self._fold = add("tree.fold", self._fold_pruned)
        self._by_bound = add("tree.by_bound", lambda _: self._place())
        self._buttons = [
            add("tree.root", partial(inspection.go_to_node, 0)),
            add("tree.previous_incumbent", partial(self._go_to_incumbent, -1)),
            add("tree.next_incumbent", partial(self._go_to_incumbent, 1)),
            self._fold,
            self._by_bound,
            add("tree.fit", self.view.fit),
        ]
        header = row(self._title, *map(tool_button, self._buttons), spacing=0)
        layout = column(
            header, self.view, self._legend, margin=(8, 2, 4, 2), spacing=0, stretch=[self.view]
        )
        self.setLayout(layout)

        self.view.node_chosen.connect(inspection.go_to_node)
        self.view.node_toggled.connect(self._toggle)
        inspection.problem_changed.connect(self._restart)
        inspection.search_grew.connect(self._place)
        inspection.position_changed.connect(self._follow)

    @property
    def _node(self) -> int:
        return self._inspection.position.node

    def _describe(self, node: int) -> str:
        problem = self._inspection.problem
        return f"Node {node}. {outcome_words(problem, node)}" if problem else ""

    def _walk(self, walk: Callable[[TreeLayout, int], int]) -> None:
        if (placed := self.view.placed) and self._node < len(placed.tree):
            self._inspection.go_to_node(walk(placed, self._node))

    def _go_to_incumbent(self, direction: int) -> None:
        self._walk(lambda placed, node: placed.tree.next_incumbent(node, direction))

    def _toggle(self, node: int) -> None:
        self._refold(self._folded ^ {node})

    def _fold_pruned(self, on: bool) -> None:
        placed = self.view.placed
        self._refold(placed.tree.pruned_subtrees() if on and placed else set())

    def _refold(self, folded: set[int]) -> None:
        self._folded = folded
        if hiding := self._hiding():
            self._inspection.go_to_node(hiding[-1])
        self._place()

    def _hiding(self) -> list[int]:
        """The folded nodes above the current one, from the nearest up."""
        placed = self.view.placed
        if not placed or self._node >= len(placed.tree):
            return []
        return [node for node in placed.tree.ancestors(self._node) if node in self._folded]

    def _follow(self) -> None:
        if hiding := self._hiding():
            self._folded = self._folded - set(hiding)
            self._place()
        self.view.show_node(self._node)

    def _restart(self) -> None:
        self._placing.forget()
        self._folded = set()
        self._fold.setChecked(False)
        self._show(None)
        self._place()

    def _place(self) -> None:
        if (problem := self._inspection.problem) and self._inspection.node_count:
            nodes, folded = problem.solution.trace.nodes, self._folded
            by_bound = self._by_bound.isChecked()
            self._placing.run(
                lambda: SearchTree(nodes).layout(folded, by_bound=by_bound), self._show
            )

    def _show(self, placed: TreeLayout | None) -> None:
        self.view.show_layout(placed)
        self.view.show_node(self._node)
        count, problem = len(placed.tree) if placed else 0, self._inspection.problem
        title = "Search tree"
        if problem and count and count < problem.solution.nodes and not self._inspection.solving:
            title += f": the first {count:,} nodes"
        self._title.setText(title)
        for action in self._buttons:
            action.setEnabled(count > 1)


def _paint_key(shape: NodeShape, painter: QPainter, area: QRectF) -> None:
    paint_shape(painter, shape, area.center(), 4)
