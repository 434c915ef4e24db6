"""A click's readings in the window, with networks that always offer the same three things."""

import threading

import numpy as np
import pytest
from PySide6.QtCore import Qt

from detangle_core.editing import review
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from detangle_core.networks.interface import Segment
from detangle_gui.state.predictions import Predictions
from tests.fakes import FakeNetworks
from tests.gui.conftest import paint
from tests.gui.exchange.forms import push, said
from tests.gui.inspect.test_why import ask, should_be, why

LEFT_TORSO, HAND, SLEEVE = (180, 150), (255, 175), (255, 110)
THINGS = np.s_[162:185, 243:268], np.s_[96:185, 243:268], np.s_[96:200, 243:340]


class LikeSam(FakeNetworks):
    """Encoding waits while `flowing` is clear."""

    def __init__(self):
        super().__init__(has_sam=True)
        self.flowing, self.encoded, self.hurried = threading.Event(), [], None
        self.flowing.set()

    def segment(self, seen, prompt, view=None, *, hurried=False):
        self.hurried = hurried
        if not (hurried or (view or seen).is_encoded):
            self.flowing.wait(60)
            (view or seen).memory["sam"] = None
            self.encoded.append(view)
        if hurried or view or prompt.mask is not None:
            return super().segment(seen, prompt, view)
        masks = np.zeros((len(THINGS), *seen.maps.shape), bool)
        for mask, thing in zip(masks, THINGS, strict=True):
            mask[thing] = True
        return [Segment(mask, 0.7) for mask in masks]


@pytest.fixture
def user(request, monkeypatch):
    """The left-hand person is chosen."""
    networks = LikeSam()
    monkeypatch.setattr(Predictions, "networks", networks)
    user = request.getfixturevalue("predicted")
    user.click(*LEFT_TORSO)
    user.settle()
    user.networks, user.left = networks, user.session.selection.person
    return user


def is_given(user, *places):
    return [user.window.layers.label_at(*place)[0] == user.left for place in places]


def then(user, action, *arguments, **options):
    action(*arguments, **options)
    user.wait(lambda: not user.window.edits.pending)
    user.settle()


def test_the_key_steps_through_the_preview_and_the_click_takes_what_is_shown(user):
    preview = user.window.canvas.tool.preview
    user.hover(*HAND)
    user.wait(lambda: preview.is_shown)
    assert preview.caption.startswith("1 of 4") and not preview.item.image[SLEEVE[::-1]][3]
    user.press("/")
    assert preview.caption.startswith("2 of 4") and preview.item.image[SLEEVE[::-1]][3]
    then(user, user.click, HAND[0] + 1, HAND[1])
    assert is_given(user, HAND, SLEEVE) == [True, True]


def test_the_key_replaces_the_last_click_within_its_undo_step(user):
    then(user, user.click, *HAND)
    steps = len(user.session.document.history.done)
    for expected in ([True, False], [True, True], [True, True], [False, False]):
        then(user, user.press, "/")
        assert is_given(user, SLEEVE, (304, 150)) == expected
    assert len(user.session.document.history.done) == steps and len(user.session.pins.regions) == 1
    then(user, user.press, "Ctrl+Z")
    then(user, user.press, "/")
    assert is_given(user, HAND) == [False] and "click first" in said(user)


def test_a_right_click_narrows_what_the_last_click_took(user):
    then(user, user.click, *HAND)
    for _ in range(2):
        then(user, user.press, "/")
    assert is_given(user, HAND, SLEEVE, (304, 150)) == [True, True, True]
    then(user, user.click, 304, 150, button=Qt.MouseButton.RightButton)
    assert is_given(user, HAND, SLEEVE, (304, 150)) == [True, False, False]


def test_a_persons_number_keeps_off_whoever_is_above_their_head(user):
    markers, document = user.window.canvas.tool.markers, user.session.document
    user.session.editor.accept_draft()
    (head,) = (each for each in markers.heads if each.person == user.left)
    x, top, other = int(head.x), int(head.y - head.radius), 3 - user.left
    assert markers.tag_at(x, top) == head
    paint(document, (top - 5, x - 9, top + 9, x + 9), other)
    assert markers.tag_at(x, top) is None and markers.tag_at(x, top + 13) == head


def test_a_part_goes_to_a_doubtful_hem_before_all_of_a_sure_person(user, monkeypatch):
    body = user.session.result.labelling.people == user.left
    hem = body & (np.indices(body.shape)[0] // 20 == LEFT_TORSO[1] // 20)
    things = [Segment(body, 0.9), Segment(hem, 0.4)]
    monkeypatch.setattr(user.networks, "segment", lambda *_, **__: things)
    user.press("4")
    then(user, user.click, *LEFT_TORSO)
    parts = [user.window.layers.label_at(180, y)[1] for y in (150, 120)]
    assert parts == [Part.LEG, Part.TORSO]


def test_a_click_marks_a_thing_as_ignored(user):
    user.press("5")
    then(user, user.click, *HAND)
    ignore = user.session.document.labelling.ignore
    assert ignore[THINGS[0]].mean() > 0.95 and not ignore[SLEEVE[::-1]]
    assert not user.session.pins.regions


def test_a_zoomed_view_is_encoded_once_and_a_click_does_not_wait_for_it(user):
    canvas, networks = user.window.canvas, user.networks
    networks.flowing.clear()
    canvas.zoom_by(5, canvas.to_viewport(*HAND))
    user.wait(lambda: user.window.tasks.running)
    user.click(*HAND)
    user.wait(lambda: is_given(user, HAND) == [True])
    assert networks.encoded == [None] and networks.hurried
    networks.flowing.set()
    user.settle()
    then(user, user.click, 280, 170)
    assert len(networks.encoded) == 2 and networks.encoded[1].photo.shape[1] < 300
    assert not networks.hurried


def test_the_next_photo_is_encoded_ahead(user):
    user.window.predictions.automatic = True
    then(user, user.window.predictions.start)
    assert user.networks.encoded == [None, None]


def test_a_reviewers_click_changes_nothing_until_they_ask(user):
    document = user.session.document
    user.session.editor.accept_draft()
    user.session.editor.apply(review.set_status(Status.DONE))
    user.press("Shift+R")
    revision = document.revision
    then(user, user.click, *HAND)
    assert document.revision == revision
    push(user.window, "Edit this photo")
    then(user, user.click, *HAND)
    assert is_given(user, HAND) == [True]


def test_the_why_tab_applies_what_a_pixel_should_be(user):
    ask(user, *HAND)
    should_be(user, f"Person {user.left}")
    then(user, why(user).apply.click)
    assert is_given(user, HAND, SLEEVE, (304, 150)) == [True, False, False]
