"""The tool that edits joints, whose masks follow them."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QKeyEvent, QKeySequence, QPainter
from PySide6.QtWidgets import QApplication, QMenu

from detangle_core.editing import joints
from detangle_core.editing.joint_edits import (
    JointEdit,
    Repaint,
    joint_edit,
    keep_masks,
    poses_to_edit,
    small_labels,
    template_for,
)
from detangle_core.editing.joints import NO_POSE, Poses
from detangle_core.editing.people import next_id, swap_sides, taken_ids
from detangle_core.errors import DetangleError
from detangle_core.labels.poses import FACE_JOINTS, LIMBS, Joint, Limb, Pose, limb_of
from detangle_gui.canvas.drawing import paint_tag
from detangle_gui.canvas.skeletons import Skeletons, centre_of
from detangle_gui.canvas.tool import Pointer
from detangle_gui.features.label.tools.base import LEFT, LabelTool
from detangle_gui.features.label.tools.context import ToolContext
from detangle_gui.features.label.tools.preview import Encoder
from detangle_gui.widgets import theme

_RADIUS, _REACH, _DRAG, _TAG_HEIGHT = 4.5, 14, 4, 9
"""In screen pixels."""
_OUTERMOST_FIRST = [limb.joints[place] for place in (2, 1, 0) for limb in LIMBS]


class _Pointed(NamedTuple):
    person: int
    name: str

    @property
    def words(self) -> str:
        return f"{_words(self.name)} of person {self.person}"


class _Handles(Skeletons):
    """The skeletons, with the name of the joint that is pointed at."""

    def draw(self, painter: QPainter) -> None:
        painter.save()
        super().draw(painter)
        painter.restore()
        person, name = self.pointed or (0, "")
        if joint := (pose := self.poses.get(person, NO_POSE)).joints.get(name):
            states = ["drafted"] if name in pose.drafted else []
            if not joint.visible:
                states.append("hidden")
            text = ", ".join([_Pointed(person, name).words.capitalize(), *states])
            at = centre_of(joint)
            at.setY(at.y() - _TAG_HEIGHT / painter.worldTransform().m11())
            in_view = painter.worldTransform().inverted()[0].mapRect(QRectF(painter.viewport()))
            paint_tag(painter, at, text, theme.person_colour(person), in_view)


class Joints(LabelTool):
    """The joints tool, in which the keys that hide, delete and merge a person act on a joint."""

    decides_owners = True
    draws_joints = True
    highlights_people = False

    def __init__(self, context: ToolContext) -> None:
        super().__init__(context)
        self.handles = _Handles(_RADIUS, lambda: self._in_hand)
        self.menu = QMenu(context.canvas)
        self._encoder = Encoder(context, lambda: self._in_hand)
        self._poses: Poses = {}
        self._pointed: _Pointed | None = None
        self._grip: Pointer | None = None
        self._dragged: Joint | None = None
        self._on_joint = {
            "person.hide": self._hide,
            "person.delete": self._delete,
            "person.merge": self._offer_owners,
        }
        context.canvas.add_overlay(self.handles)
        for signal in (context.settled, context.truth.changed):
            signal.connect(self._refresh)

    @property
    def busy(self) -> bool:
        return self._grip is not None

    def activate(self) -> None:
        self._refresh()
        self._encoder.start()

    def deactivate(self) -> None:
        super().deactivate()
        self._point_at(None)

    def abandon(self) -> None:
        self._grip = self._dragged = None
        self._show()

    def leave(self) -> None:
        if not self.busy:
            self._point_at(None)

    def start(self, event: Pointer) -> None:
        if self.busy:
            return
        self._point_at(pointed := self._joint_at(event))
        if pointed:
            self.context.session.selection.select_person(pointed.person)
        if pointed and event.button == LEFT:
            self._grip = event
        elif pointed:
            self._offer_changes(pointed)
        elif self.context.on_photo(event.x, event.y):
            self._add_at(event)

    def double_click(self, event: Pointer) -> None:
        """The first click has confirmed the joint, and a drag may follow at once."""
        if self._joint_at(event):
            self.press(event)

    def move(self, event: Pointer) -> None:
        if self._grip is None:
            self._point_at(self._joint_at(event))
        elif self._dragged or self._on_screen(event, (self._grip.x, self._grip.y)) >= _DRAG:
            self._dragged = self._joint_under(event, visible=self._gripped.visible)
            self._show()

    def release(self, event: Pointer) -> None:
        if self._pointed and self.busy and event.button == LEFT:
            joint = self._dragged or self._gripped
            if event.modifiers & Qt.KeyboardModifier.ShiftModifier:
                joint = joint._replace(visible=False)
            pointed, verb = self._pointed, "Move" if self._dragged else "Confirm"
            self.abandon()
            self._place(verb, pointed, joint)

    def claims(self, event: QKeyEvent) -> bool:
        return any(self._is_key_of(id, event) for id in (*self._on_joint, "class.swap_sides"))

    def key(self, event: QKeyEvent) -> bool:
        pointed, current = self._pointed, self.context.session.selection.person
        is_enter = event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter)
        if self.busy or event.isAutoRepeat() or not (is_enter or self.claims(event)):
            return super().key(event)
        person = pointed.person if pointed else current
        act = next((act for id, act in self._on_joint.items() if self._is_key_of(id, event)), None)
        if self.context.is_guarded:
            self.context.offer_editing()
        elif act and pointed:
            act(pointed)
        elif act or person not in self._poses:
            self.context.tell("Point at a joint first.")
        elif is_enter:
            self._confirm(person)
        else:
            self._swap(person, limb_of(pointed.name) if pointed else None)
        return True

    @property
    def _in_hand(self) -> bool:
        return self.context.canvas.tool is self

    @property
    def _gripped(self) -> Joint:
        assert self._pointed
        return self._poses[self._pointed.person].joints[self._pointed.name]

    @property
    def _pose_set(self) -> Sequence[Pose]:
        pose_set, path = self.context.truth.joints, self.context.session.path
        posed = pose_set.posed.get(path) if pose_set and path else None
        return posed.poses if posed else ()

    def _refresh(self) -> None:
        """Edits that are still waiting for their masks are shown at once."""
        session = self.context.session
        if not self._in_hand:
            return
        poses: Poses = {}
        if document := session.document:
            poses = poses_to_edit(document, session.result, self._pose_set)
            for edit in self.context.edits.pending:
                with suppress(DetangleError):
                    poses = edit.repose(poses) if isinstance(edit, JointEdit) else poses
            poses = {k: pose for k, pose in poses.items() if k not in document.hidden}
        self._poses, pointed = poses, self._pointed
        if pointed and pointed.name not in poses.get(pointed.person, NO_POSE).joints:
            self._grip = self._dragged = self._pointed = None
        self._show()

    def _show(self) -> None:
        poses, document = self._poses, self.context.session.document
        if self._pointed and self._dragged:
            poses = joints.placed(poses, *self._pointed, self._dragged)
        height, width = document.shape if document else (0, 0)
        self.handles.pointed = self._pointed
        self.handles.set_poses(poses, QRectF(-width, -height, 3 * width, 3 * height))

    def _point_at(self, pointed: _Pointed | None) -> None:
        if pointed == self._pointed:
            return
        self._pointed = pointed
        focus = QApplication.focusWidget()
        if pointed and not (focus and focus.inputMethodQuery(Qt.InputMethodQuery.ImEnabled)):
            self.context.canvas.setFocus()  # or a key would reach the person, and not the joint
        self._show()

    def _joint_at(self, event: Pointer) -> _Pointed | None:
        """The nearest joint. Of two at one place, it is the current person's."""
        current = self.context.session.selection.person
        gaps = {
            _Pointed(person, name): self._on_screen(event, (joint.x + 0.5, joint.y + 0.5))
            + (0 if person == current else _DRAG / 2)
            for person, pose in self._poses.items()
            for name, joint in pose.joints.items()
        }
        return min((key for key in gaps if gaps[key] <= _REACH), key=gaps.__getitem__, default=None)

    def _on_screen(self, event: Pointer, place: tuple[float, float]) -> float:
        return math.dist((event.x, event.y), place) * self.context.canvas.zoom

    def _joint_under(self, event: Pointer, *, visible: bool) -> Joint:
        assert self.context.session.document
        height, width = self.context.session.document.shape
        x, y = min(max(event.x - 0.5, 0), width - 1), min(max(event.y - 0.5, 0), height - 1)
        return Joint(round(x, 1), round(y, 1), visible)

    def _is_key_of(self, id: str, event: QKeyEvent) -> bool:
        return QKeySequence(event.keyCombination()) in self.context.commands[id].shortcuts()

    def _add_at(self, event: Pointer) -> None:
        """Someone without joints gets a whole skeleton, and anybody else a joint from a menu."""
        context, session = self.context, self.context.session
        assert session.document
        if session.document.blank and not session.result and session.activity:
            context.tell("The prediction is on its way.")
            return
        owner = context.label_at(event.x, event.y)[0]
        is_bare = not self._poses.get(owner, NO_POSE).joints
        person = (owner if is_bare else 0) or session.selection.person or owner
        taken = {*context.person_ids(), *self._poses, *taken_ids(session.document)}
        person = person or next_id(taken)
        if (pose := self._poses.get(person, NO_POSE)).joints:
            is_hidden = event.modifiers & Qt.KeyboardModifier.ShiftModifier
            self._offer_joints(person, pose, self._joint_under(event, visible=not is_hidden))
        else:
            labels = small_labels(session.document, session.result)
            template = template_for(person, labels, session.document.shape, (event.x, event.y))
            name = f"Place a skeleton on person {person}"
            self._edit(name, lambda poses: {**poses, person: template}, keep_masks)
        session.selection.select_person(person)

    def _offer_joints(self, person: int, pose: Pose, joint: Joint) -> None:
        own = [*pose.own_names, *pose.joints] if pose.own_names else [*FACE_JOINTS, *pose.joints]
        names = dict.fromkeys([*_OUTERMOST_FIRST, *own])
        self.menu.clear()
        self.menu.addAction(f"Person {person}").setEnabled(False)
        others = QMenu("Other joints", self.menu)
        for name in names:
            verb = "Move" if name in pose.joints else "Add"
            menu = self.menu if name in _OUTERMOST_FIRST[:8] else others
            text = f"{verb} {_words(name)} here".replace("&", "&&")
            menu.addAction(text, partial(self._place, verb, _Pointed(person, name), joint))
        self.menu.addMenu(others)
        self._pop_up(joint)

    def _offer_changes(self, pointed: _Pointed) -> None:
        key, (person, name) = self.context.commands.key_text, pointed
        joint, limb = self._poses[person].joints[name], limb_of(name)
        self.menu.clear()
        add, swap = self.menu.addAction, key("class.swap_sides")
        state = "hidden" if joint.visible else "visible"
        add(f"Mark as {state}\t{key('person.hide')}", partial(self._hide, pointed))
        add(f"Delete\t{key('person.delete')}", partial(self._delete, pointed))
        self.menu.addSeparator()
        if limb:
            self._add_owners(pointed, limb)
            kind = limb.part.name.lower()
            add(f"Swap left and right {kind}s\t{swap}", partial(self._swap, person, limb))
        add("Swap all left and right", partial(self._swap, person, None))
        add("Confirm all their joints\tEnter", partial(self._confirm, person))
        self._pop_up(joint)

    def _offer_owners(self, pointed: _Pointed) -> None:
        """If there is only one other person, the limb goes to them at once."""
        limb = limb_of(pointed.name)
        self.menu.clear()
        if limb is None or not (others := self._add_owners(pointed, limb)):
            self.context.tell("That takes a joint of an arm or a leg, and another person.")
        elif len(others) == 1:
            self._give(pointed, others[0])
        else:
            self._pop_up(self._poses[pointed.person].joints[pointed.name])

    def _add_owners(self, pointed: _Pointed, limb: Limb) -> list[int]:
        others = sorted({*self.context.person_ids(), *self._poses} - {pointed.person})
        for other in others:
            text = f"Give this {limb.part.name.lower()} to person &{other}"
            icon = theme.swatch(theme.person_colour(other))
            self.menu.addAction(icon, text, partial(self._give, pointed, other))
        return others

    def _pop_up(self, joint: Joint) -> None:
        canvas = self.context.canvas
        at = canvas.to_viewport(joint.x, joint.y).toPoint()
        self.menu.popup(canvas.viewport().mapToGlobal(at))

    def _place(self, verb: str, pointed: _Pointed, joint: Joint | None) -> None:
        person, name = pointed
        change = partial(joints.placed, person=person, name=name, joint=joint)
        if change(self._poses) != self._poses:
            self._edit(f"{verb} {pointed.words}", change)

    def _delete(self, pointed: _Pointed) -> None:
        self._place("Delete", pointed, None)

    def _hide(self, pointed: _Pointed) -> None:
        if joint := self._poses.get(pointed.person, NO_POSE).joints.get(pointed.name):
            verb = "Hide" if joint.visible else "Show"
            self._place(verb, pointed, joint._replace(visible=not joint.visible))

    def _give(self, pointed: _Pointed, other: int) -> None:
        change = partial(joints.limb_given, person=pointed.person, name=pointed.name, to=other)
        self._edit(f"Give limb to person {other}", change)

    def _confirm(self, person: int) -> None:
        change = partial(joints.confirmed, person=person)
        self._edit(f"Confirm joints of person {person}", change, keep_masks)

    def _swap(self, person: int, limb: Limb | None) -> None:
        change = partial(joints.sides_swapped, person=person, limb=limb)
        classes = partial(swap_sides, person=person, part=limb.part if limb else None)
        self._edit(f"Swap sides of person {person}", change, classes)

    def _edit(
        self, name: str, change: Callable[[Poses], Poses], instead: Repaint | None = None
    ) -> None:
        result, view = self.context.session.result, self.context.canvas.visible_box()
        self.context.edit(joint_edit(name, change, result, self._pose_set, view, instead))
        if not (result or instead):
            self.context.tell("Masks follow joints once this photo has a prediction.")


def _words(name: str) -> str:
    return name.replace("_", " ")
