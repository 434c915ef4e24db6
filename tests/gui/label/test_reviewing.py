import json
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.record import Comment, Record, Remark, Status
from detangle_core.storage import follower
from detangle_core.storage.locks import account_name
from detangle_core.storage.store import LabelStore
from detangle_gui.features.label import moving_on
from tests.gui.conftest import Driver, paint
from tests.gui.exchange.forms import dialog_after, finish, push, question, said

MARKUP = "<b>Whose</b> <img src='x'> &amp; arm?"


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    monkeypatch.setattr(follower, "POLL_SECONDS", 0.02)
    monkeypatch.setattr(moving_on, "GLANCE_SECONDS", 0)


@pytest.fixture
def store(folder):
    """1.png and 10.png are done, and 2.png is in progress."""
    store, labels = LabelStore(folder), Labelling.empty((120, 160))
    labels.people[20:100, 20:80], labels.parts[20:100, 20:80] = 1, Part.TORSO
    for name, status in (("1", Status.DONE), ("2", Status.IN_PROGRESS), ("10", Status.DONE)):
        store.save(folder / f"{name}.png", Record(labels, status, author="labeller", seconds=200))
    return store


@pytest.fixture
def user(driver, store):
    driver.open(store.root)
    return driver


def bar(user):
    return user.window.body.workspace.review_bar


def press(user, *keys):
    for key in keys:
        user.press(key)
        user.settle()


def offered(box):
    return [box.itemText(place) for place in range(box.count())]


def comment(user, x, y, text):
    user.hover(x, y)
    press(user, "K")
    QTest.keyClicks(bar(user).comments.card.entry, text)


def stored(user, name):
    user.session.folder.save_all()
    return user.session.store.load(user.session.root / name)


def test_someone_who_labels_alone_meets_none_of_it(user):
    press(user, "T", "R")
    assert user.session.document.record.status is Status.DONE and not bar(user).isVisible()
    lists = user.window.photo_list.filters, user.window.body.workspace.panel.review.status
    assert not {"Approved", "Sent back"} & {word for box in lists for word in offered(box)}
    dialog = dialog_after(user, "Ctrl+E")
    assert dialog.scope.count() == 3 and not dialog.names.isVisible()
    push(dialog, "Cancel")


def test_one_key_gives_the_verdict_and_goes_to_the_next_done_photo(user):
    press(user, "Shift+R")
    assert bar(user).who.text() == "Done · edited by labeller"
    assert bar(user).work.text() == "3 min spent"
    press(user, "T")
    assert user.session.name == "10.png"
    assert user.window.photo_list.count.text() == "2 of 3 done · 1 approved"
    press(user, "R")
    assert "No other listed photo" in said(user)
    verdicts = [stored(user, name) for name in ("1.png", "10.png")]
    assert [each.status for each in verdicts] == [Status.APPROVED, Status.SENT_BACK]
    assert {(each.author, each.reviewer) for each in verdicts} == {("labeller", account_name())}
    for name, listed in (("Done", ["1.png"]), ("Unreviewed", ["2.png", "10.png"])):
        user.window.photo_list.choose_filter(name)
        assert [photo.name for photo in user.window.photo_list.shown()] == listed


def test_a_verdict_can_be_undone_and_is_not_given_to_an_unseen_photo(user, monkeypatch):
    monkeypatch.setattr(moving_on, "GLANCE_SECONDS", 1e6)
    press(user, "Shift+R", "T", "T")
    assert "10.png has only just appeared" in said(user)
    press(user, "Ctrl+Z")
    assert user.session.name == "1.png"
    assert {stored(user, name).status for name in ("1.png", "10.png")} == {Status.DONE}
    press(user, "D", "T")
    assert "2.png is not done yet" in said(user)


def test_a_stroke_under_ones_own_name_withdraws_the_approval(user):
    press(user, "Shift+R", "T", "A", "A")
    user.window.commands["review.name"].trigger()
    dialog = question(user)
    QTest.keyClicks(dialog.focusWidget(), "second labeller")
    push(dialog, "Use this name")
    finish(user)
    assert user.window.body.workspace.panel.review.status.currentText() == "Approved"
    press(user, "B")
    user.click(120, 60)
    push(user.window, "Edit this photo")
    user.click(120, 60)
    user.wait(lambda: bar(user).who.text().startswith("Done · edited by second labeller, "))
    assert stored(user, "1.png").status is Status.DONE


def test_only_the_approved_are_exported_and_names_only_if_asked(user, tmp_path):
    press(user, "Shift+R", "T")
    for asked, author in ((False, None), (True, "labeller")):
        dialog = dialog_after(user, "Ctrl+E")
        dialog.scope.setCurrentText("All that are approved (1)")
        dialog.names.setChecked(asked)
        push(dialog, "Export 1 photo")
        finish(user)
        (image,) = json.loads((tmp_path / "photos-coco.json").read_text())["images"]
        assert (image["file_name"], image.get("author")) == ("1.png", author)


def test_a_comment_is_pinned_answered_and_resolved_as_plain_text(user):
    comments, card = bar(user).comments, bar(user).comments.card
    comment(user, 50, 60, MARKUP)
    press(user, "Ctrl+Return")
    assert user.session.name == "1.png" and not card.isVisible()
    (bubble,) = comments.bubbles
    user.window.canvas.zoom_by(1.5)
    assert (bubble.geometry().bottomLeft() - user.spot(50, 60)).manhattanLength() < 6
    assert "<b>" not in bubble.toolTip()
    QTest.mouseClick(bubble, Qt.MouseButton.LeftButton)
    assert MARKUP in card.remarks.toPlainText()
    QTest.keyClicks(card.entry, "Mended")
    push(card, "Resolve")
    (kept,) = stored(user, "1.png").comments
    assert [remark.text for remark in kept.remarks] == [MARKUP, "Mended"] and kept.resolved
    assert not comments.bubbles and not bar(user).isVisible()
    press(user, "Ctrl+Z")
    assert len(comments.bubbles) == 1 and bar(user).isVisible()


def test_typed_text_is_sent_with_the_verdict_and_on_leaving(user):
    press(user, "Shift+R")
    comment(user, 50, 60, "The arm")
    push(bar(user), "Send back")
    user.settle()
    comment(user, 50, 60, "The leg")
    user.window.close()
    for name, text in (("1.png", "The arm"), ("10.png", "The leg")):
        (kept,) = LabelStore(user.session.opened).load(user.session.opened / name).comments
        assert kept.remarks[0].text == text


def test_a_key_goes_through_the_open_comments_of_the_folder(driver, store):
    def at(text, resolved=False):
        return Comment(text, 150, 110, (Remark(text),), resolved)

    for name, own in (("1", (at("a"), at("b", True), at("c"))), ("10", (at("d"),))):
        photo = store.root / f"{name}.png"
        store.save(photo, replace(store.load(photo), comments=own))
    driver.open(store.root)
    canvas, seen = driver.window.canvas, []
    canvas.zoom_by(8)
    for _ in range(4):
        press(driver, "Shift+K")
        seen.append((driver.session.name, bar(driver).comments.card.remarks.toPlainText()[-1]))
        assert canvas.rect().contains(driver.spot(150, 110))
    assert seen == [("1.png", "a"), ("1.png", "c"), ("10.png", "d"), ("1.png", "a")]


def test_a_second_window_follows_the_first_and_keeps_a_refused_comment(user, make_window, qtbot):
    second = Driver(make_window(), qtbot)
    second.open(user.session.root)
    heard = []
    second.session.folder.files_changed.connect(heard.append)
    paint(user.session.document, (0, 100, 20, 120), person=2)
    second.wait(lambda: second.session.document.person_ids() == [1, 2])
    second.wait(lambda: {user.session.path} in heard)
    assert "just changed by" in said(second)

    comment(second, 50, 60, "Too wide")
    press(second, "Return")
    assert "being edited in another window" in said(second)
    user.window.commands["go.next"].trigger()
    user.settle()
    press(second, "Return", "Shift+R", "R")
    worklist = user.session.folder.worklist
    user.wait(lambda: worklist.summary(worklist.photos[0]).status is Status.SENT_BACK)
    assert user.window.photo_list.count.text() == "1 of 3 done"
    user.window.photo_list.choose_filter("Open comments")
    assert user.window.photo_list.shown() == worklist.photos[:1]
    record = stored(user, "1.png")
    assert (record.labelling.person_ids(), record.open_comments) == ([1, 2], 1)


def test_a_refused_comment_outlasts_the_window(user, store, make_window, qtbot):
    lock = store.edit_lock(user.session.path)
    assert lock.take()
    comment(user, 50, 60, "The arm")
    user.window.close()
    lock.release()
    later = Driver(make_window(), qtbot)
    later.open(store.root)
    push(bar(later).comments.card, "Comment")
    (kept,) = stored(later, "1.png").comments
    assert (kept.remarks[0].text, round(kept.x), round(kept.y)) == ("The arm", 50, 60)
