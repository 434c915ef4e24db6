"""Snap to edges and Smooth: for the current person, for everybody, or under a brush."""

from collections.abc import Collection
from functools import partial

from detangle_core.editing.document import Document
from detangle_core.editing.requests import Edit
from detangle_core.labels.box import Area
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.state.predictions import Predictions


class OutlineActions:
    def __init__(self, context: ToolContext, predictions: Predictions) -> None:
        self._context, self._predictions = context, predictions
        for name, smooths in (("snap", False), ("smooth", True)):
            context.commands.add(f"outlines.{name}", partial(self._on_current_person, smooths))
            context.commands.add(f"outlines.{name}_all", partial(self.move, smooths))

    def move(self, smooths: bool, person: int | None = None, areas: Collection[Area] = ()) -> None:
        context = self._context
        photo, refine = context.session.pixels, self._predictions.networks.refine
        if photo is None:
            return

        def change(document: Document) -> int:
            from detangle_core.editing.snapping import move_outlines  # slow to import

            return move_outlines(document, photo, None if smooths else refine, person, areas)

        def report(pixels: int) -> None:
            if not pixels:
                context.tell("No outline moved. Those of locked and hidden people never do.")

        name = "Smooth outlines" if smooths else "Snap to edges"
        context.edit(Edit(name, change, slow=True, always_slow=True), report)

    def _on_current_person(self, smooths: bool) -> None:
        self.move(smooths, self._context.session.selection.person or None)
