"""The tools that correct through the solver: give or deny, and heads."""

import math
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt

from detangle_core.editing import people
from detangle_core.editing.requests import Stroke, Unpin
from detangle_core.labels import shapes
from detangle_core.labels.class_set import NO_CLASS
from detangle_core.labels.pins import HeadPin
from detangle_gui.canvas.tool import Pointer
from detangle_gui.features.label.tools.base import LEFT, RIGHT, LabelTool, box_path, polyline
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.corrector import Corrector
from detangle_gui.features.label.tools.markers import Markers
from detangle_gui.features.label.tools.preview import Encoder, Preview
from detangle_gui.widgets import theme

_DRAG = 5
"""Screen pixels that the mouse must move for a click to become a drag."""
_RIM = 6
_SMALLEST_RADIUS = 2.0


class _SolverTool(LabelTool):
    decides_owners = True
    shows_rings = False

    def __init__(self, context: ToolContext, corrector: Corrector, markers: Markers) -> None:
        super().__init__(context)
        self.corrector, self.markers = corrector, markers

    @property
    def numbers_people(self) -> bool:
        return bool(self.markers.heads)

    def activate(self) -> None:
        self.markers.shows_rings = self.shows_rings
        self.markers.show()
        self.markers.refresh()

    def deactivate(self) -> None:
        super().deactivate()
        self.markers.hide()

    def leave(self) -> None:
        super().leave()
        self.markers.set_hovered(None)

    def moved_from(self, point: shapes.Point, event: Pointer) -> bool:
        return math.dist(point, (event.x, event.y)) * self.context.canvas.zoom >= _DRAG


class Assign(_SolverTool):
    """The left button gives to the current person, and the right denies.

    Both may scribble, or with Shift drag a box.
    """

    options = ("automatic", "part")
    highlights_people = False  # which would hide the edges that the user is judging

    def __init__(self, context: ToolContext, corrector: Corrector, markers: Markers) -> None:
        super().__init__(context, corrector, markers)
        self.preview = Preview(context)
        self._encoder = Encoder(context, lambda: context.canvas.tool is self)
        self._encoder.on_ready = self._preview_click
        self._previewed: Stroke | None = None
        self._points: list[shapes.Point] = []
        self._give = True
        self._is_box = False
        self._person = 0
        self._resting: shapes.Point | None = None
        for signal in (context.changed, context.settled):
            signal.connect(self._preview_click)
        context.commands.add("click.next_reading", self._next_reading)

    @property
    def busy(self) -> bool:
        return bool(self._points)

    def activate(self) -> None:
        super().activate()
        self.context.choose(automatic=True)
        self._encoder.start()

    def deactivate(self) -> None:
        super().deactivate()
        self.leave()

    def leave(self) -> None:
        super().leave()
        self._resting = None
        self.preview.clear()

    def start(self, event: Pointer) -> None:
        if self.busy:
            return
        self._resting, self._previewed = None, self.preview.stroke
        self.preview.clear()
        session, at = self.context.session, (event.x, event.y)
        owner = self.context.label_at(*at)[0]
        self._give = event.button == LEFT
        self._is_box = bool(event.modifiers & Qt.KeyboardModifier.ShiftModifier)
        # A box's corner says nothing of whom it is about.
        denies_owner = owner and not self._give and not self._is_box
        self._person = owner if denies_owner else session.selection.person
        if self._give and not self._is_box and (head := self.markers.tag_at(*at)):
            session.selection.select_person(head.person)
        elif self._give and self.context.label_class and owner and not self._is_box:
            session.selection.select_person(owner)
            self._person, self._points = owner, [at]
        elif (
            (self._give and self._ignores)
            or self._person
            or (not self._is_box and self.markers.pin_at(*at))
        ):
            self._points = [at]
        elif owner and not self._is_box:
            session.selection.select_person(owner)
        else:
            key = self.context.commands.key_text("person.new")
            self.context.tell(f"First click a person to choose them, or press {key} for a new one.")

    def double_click(self, event: Pointer) -> None:
        """The first click has set a pin, which the second would only remove."""

    def move(self, event: Pointer) -> None:
        at = event.x, event.y
        colour = theme.person_colour(self._person) if self._give else theme.colours().error
        if not self.busy:
            self._hover(event)
        elif self._is_box:
            self._points[1:] = [at] if self.moved_from(self._points[0], event) else []
            self.guide.draw(box_path(self._points[0], at), colour, 2)
        elif self.moved_from(self._points[-1], event):
            self._points.append(at)
            self.guide.draw(polyline(self._points), colour, 4)

    def release(self, event: Pointer) -> None:
        drawn = self._points
        self.abandon()
        if len(drawn) == 1 and (pin := self.markers.pin_at(*drawn[0])):
            self.corrector.ask(Unpin(pin))
        elif self._is_box and len(drawn) == 2:
            self._ask_for_box(drawn)
        elif points := [point for point in drawn if self.context.on_photo(*point)]:
            stroke = self._stroke(points, self._person, self._give)
            if stroke.person or stroke.ignores:
                self.corrector.ask(self._as_previewed(stroke))

    def abandon(self) -> None:
        self._points = []
        super().abandon()

    @property
    def _ignores(self) -> bool:
        context = self.context
        return not (context.automatic or context.part or context.label_class)

    def _next_reading(self) -> None:
        if self.preview.is_shown:
            self.preview.step()
        elif not self.busy:
            self.corrector.take_next_reading()

    def _as_previewed(self, stroke: Stroke) -> Stroke:
        """A click takes what its preview showed, though the cursor has since moved a little."""
        shown = self._previewed
        if shown is None or len(stroke.points) > 1:
            return stroke
        is_near = math.dist(shown.middle, stroke.middle) * self.context.canvas.zoom < _DRAG
        asked = replace(stroke, points=shown.points, choice=shown.choice, hurried=shown.hurried)
        return shown if is_near and asked == shown else stroke

    def _stroke(self, points: list[shapes.Point], person: int, give: bool) -> Stroke:
        part = None if self.context.automatic or not give else self.context.part
        view, hurried = self.context.canvas.visible_box(), self._encoder.is_behind
        stroke = Stroke(tuple(points), person, give, part, view=view, hurried=hurried)
        if give and self._ignores:
            return replace(stroke, person=0, ignores=True)
        if give and (named := self.context.label_class):
            boxed = self._is_box and len(points) > 1
            only = boxed or named == NO_CLASS or self.context.label_at(*points[0])[0] > 0
            return replace(stroke, part=named.part, label_class=named, only_class=only)
        return stroke

    def _ask_for_box(self, corners: list[shapes.Point]) -> None:
        assert self.context.session.document
        height, width = self.context.session.document.shape
        (left, top), (right, bottom) = np.sort(corners, 0).clip(0, (width - 1, height - 1)).tolist()
        if left < right and top < bottom:
            stroke = self._stroke([(left, top), (right, bottom)], self._person, self._give)
            self.corrector.ask(replace(stroke, is_box=True))

    def _hover(self, event: Pointer) -> None:
        at = event.x, event.y
        self.markers.set_hovered(self.markers.tag_at(*at) or self.markers.pin_at(*at))
        # A hand never rests quite still.
        if self._resting is None or self.markers.hovered or self.moved_from(self._resting, event):
            self._resting = at
            self._preview_click()

    def _preview_click(self) -> None:
        context = self.context
        at, person = self._resting, context.session.selection.person
        if at and context.label_class:
            person = context.label_at(*at)[0] or person
        is_free = not (self.busy or self.markers.hovered or context.is_guarded)
        if at and is_free and (person or self._ignores) and context.on_photo(*at):
            self.preview.show_soon(self._stroke([at], person, give=True))
        else:
            self.preview.clear()


class Heads(_SolverTool):
    """Drag a head to move it and its rim to resize it. Elsewhere, a click or a drag adds one."""

    shows_rings = True

    def __init__(self, context: ToolContext, corrector: Corrector, markers: Markers) -> None:
        super().__init__(context, corrector, markers)
        self._grip: shapes.Point | None = None
        self._original: HeadPin | None = None
        self._resizing = False

    @property
    def busy(self) -> bool:
        return self._grip is not None

    def start(self, event: Pointer) -> None:
        if self.busy:
            return
        head, on_rim = self._head_at(event)
        hidden = bool(event.modifiers & Qt.KeyboardModifier.ShiftModifier)
        if deleted := self._deleted_at(event):
            self.corrector.ask(Unpin(deleted))
        elif event.button == RIGHT:
            if head:
                self.corrector.ask(replace(head, removed=True))
        elif head and hidden:
            self.corrector.ask(replace(head, hidden=not head.hidden))
        elif head or self.context.on_photo(event.x, event.y):
            self._grip, self._original = (event.x, event.y), head
            self._resizing = on_rim or head is None
            self._show(head or self._new_head(event, hidden))
            if head:
                self.context.session.selection.select_person(head.person)

    def double_click(self, event: Pointer) -> None:
        """One click is enough for any of this tool's actions."""

    def move(self, event: Pointer) -> None:
        head = self.markers.dragged
        if self._grip is None or head is None:
            self._hover(event)
        elif head == self._original or self._original is None:
            if self.moved_from(self._grip, event):
                self._drag(head, self._grip, event)
        else:
            self._drag(head, self._grip, event)

    def release(self, event: Pointer) -> None:
        head, original = self.markers.dragged, self._original
        if head and head != original:
            self.corrector.ask(head)
            if self.corrector.pending:
                self.context.session.selection.select_person(head.person)
        self.abandon()

    def abandon(self) -> None:
        self._grip = self._original = None
        self._show(None)

    def _drag(self, head: HeadPin, grip: shapes.Point, event: Pointer) -> None:
        if self._resizing or self._original is None:
            radius = math.dist((head.x, head.y), (event.x, event.y))
            self._show(replace(head, radius=max(radius, _SMALLEST_RADIUS)))
        elif document := self.context.session.document:
            x = min(max(self._original.x + event.x - grip[0], 0), document.shape[1] - 1)
            y = min(max(self._original.y + event.y - grip[1], 0), document.shape[0] - 1)
            self._show(replace(head, x=x, y=y))

    def _hover(self, event: Pointer) -> None:
        head, on_rim = self._head_at(event)
        self.markers.set_hovered(self._deleted_at(event) or head)
        shape = Qt.CursorShape.SizeFDiagCursor if on_rim else Qt.CursorShape.SizeAllCursor
        self.cursor = shape if head else Qt.CursorShape.CrossCursor
        self.context.canvas.set_tool(self)

    def _deleted_at(self, event: Pointer) -> HeadPin | None:
        pin = self.markers.pin_at(event.x, event.y)
        return pin if isinstance(pin, HeadPin) and pin.removed else None

    def _head_at(self, event: Pointer) -> tuple[HeadPin | None, bool]:
        """The smallest head under the cursor, and whether the cursor is on its rim."""
        if head := self.markers.tag_at(event.x, event.y):
            return head, False
        rim = _RIM / self.context.canvas.zoom
        for head in sorted(self.markers.heads, key=lambda head: head.radius):
            apart = math.dist((head.x, head.y), (event.x, event.y))
            if apart <= head.radius + rim:
                return head, apart >= max(head.radius - rim, 0.6 * head.radius)
        return None, False

    def _new_head(self, event: Pointer, hidden: bool) -> HeadPin:
        """It is the current person's if they have none, and as large as the others."""
        session, heads = self.context.session, self.markers.heads
        with_heads = {head.person for head in heads}
        person = session.selection.person
        if not person or person in with_heads:
            person = people.next_id(
                with_heads
                | {*self.context.person_ids(), *(pin.person for pin in session.pins.heads)}
            )
        assert session.document
        radii = sorted(head.radius for head in heads) or [max(session.document.shape) / 20]
        return HeadPin(person, event.x, event.y, radii[len(radii) // 2], hidden=hidden)

    def _show(self, head: HeadPin | None) -> None:
        self.markers.dragged = head
        self.markers.update()
