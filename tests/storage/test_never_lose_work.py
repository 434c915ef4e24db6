import errno
import os
import threading
from pathlib import Path

import pytest

from benchmarks.kills import kill_once
from detangle_core.errors import DetangleError
from detangle_core.labels.poses import Joint, Pose
from detangle_core.labels.record import Record
from detangle_core.storage import document_saver
from detangle_core.storage.label_file import write_record
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import SHAPE, paint_block, state, two_people

PHOTO = Path("a.jpg")


class Room:
    """A folder with one photo, and the windows that are opened on it."""

    def __init__(self, folder):
        self.photos, self.rescue = folder / "photos", folder / "rescue"
        self.photos.mkdir()
        (self.photos / PHOTO).write_bytes(b"the photo")
        self.store = LabelStore(self.photos)
        self.path = self.store.path_for(PHOTO)
        self.messages, self.opened = [], []
        self.saves = threading.Semaphore(0)

    def open(self, photo=PHOTO, shape=SHAPE):
        store = LabelStore(self.photos)
        documents = OpenDocuments(
            store, self.rescue, self.messages.append, lambda _: self.saves.release()
        )
        self.opened.append(documents)
        return documents, documents.open(photo, shape)

    def next_save(self):
        assert self.saves.acquire(timeout=20)
        return state(self.store.load(PHOTO))


@pytest.fixture
def room(tmp_path):
    room = Room(tmp_path)
    yield room
    for documents in room.opened:
        documents.close()


def test_browsing_writes_nothing(room):
    documents, document = room.open()
    documents.release(document)
    assert list(room.photos.iterdir()) == [room.photos / PHOTO]


def test_edits_and_undo_reach_the_disk_unasked(room):
    _, document = room.open()
    paint_block(document, 0, 0, 9, 9)
    assert room.next_save() == state(document.record)
    document.undo()
    assert room.next_save() == state(Record.empty(SHAPE))


def test_a_stroke_is_saved_while_it_goes_on(room):
    _, document = room.open()
    document.begin("Brush")
    paint_block(document, 0, 0, 9, 9)
    assert room.next_save() == state(document.record)


def test_undo_still_works_after_visiting_another_photo(room):
    documents, document = room.open()
    paint_block(document, 0, 0, 9, 9)
    documents.release(document)
    with pytest.raises(DetangleError, match="no longer open"):
        paint_block(document, 0, 0, 20, 20)
    document = documents.open(PHOTO, SHAPE)
    document.undo()
    assert document.blank


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EROFS, errno.EACCES])
def test_a_failed_save_keeps_the_old_file_and_the_work_and_tells_once(room, failing_disk, code):
    room.store.save(PHOTO, two_people().record)
    good = room.path.read_bytes()
    failing_disk[room.photos] = code
    documents, document = room.open()
    for row in range(3):
        paint_block(document, row, 0, row + 1, 9)
        assert documents.save_all() == []
    assert document.dirty
    assert room.path.read_bytes() == good
    assert not list(room.store.folder.glob("*.tmp"))
    [message] = room.messages
    assert "a.jpg.json" in message and os.strerror(code) in message
    documents.close()

    failing_disk.clear()
    _, reopened = room.open()
    assert "recovered" in reopened.notice
    assert room.next_save() == state(document.record)
    assert not list(room.rescue.rglob("*.json"))


def test_joints_survive_a_rescue_copy(room, failing_disk):
    room.store.save(PHOTO, two_people().record)
    failing_disk[room.photos] = errno.EROFS
    documents, document = room.open()
    joints = {"left_wrist": Joint(12.25, 20, False), "tail": Joint(14, 28)}
    of_its_set = {"own_names": {"left_wrist": "LWrist"}, "as_read": {"coco": {"id": 7}}}
    pose = Pose(joints, (10, 10, 16, 16), drafted=frozenset({"tail"}), **of_its_set)
    document.update("Edit", poses={1: pose})
    documents.close()
    assert not room.store.read(PHOTO).poses

    failing_disk.clear()
    _, reopened = room.open()
    room.next_save()
    assert vars(reopened.record.poses[1]) == vars(room.store.read(PHOTO).poses[1]) == vars(pose)


def test_work_that_no_disk_accepts_stays_in_memory_until_one_does(room, failing_disk, monkeypatch):
    monkeypatch.setattr("detangle_core.storage.document_saver.RETRY", 0.01)
    failing_disk[room.photos.parent] = errno.ENOSPC
    documents, document = room.open()
    paint_block(document, 0, 0, 9, 9)
    documents.release(document)
    assert documents.save_all() == [PHOTO]
    assert "only in this window" in room.messages[0]
    failing_disk.clear()
    assert room.next_save() == state(document.record)


def test_edits_to_a_read_only_folder_follow_the_user_to_another(room, failing_disk, tmp_path):
    failing_disk[room.photos] = errno.EROFS
    documents, document = room.open()
    paint_block(document, 0, 0, 9, 9)
    documents.close()
    elsewhere = OpenDocuments(LabelStore(room.photos, tmp_path / "labels"), room.rescue)
    elsewhere.open(PHOTO, SHAPE)
    elsewhere.close()
    assert state(elsewhere.store.load(PHOTO)) == state(document.record)


def test_a_rescue_copy_does_not_replace_later_work(room, failing_disk):
    failing_disk[room.photos] = errno.EROFS
    documents, document = room.open()
    paint_block(document, 0, 0, 9, 9)
    documents.close()
    failing_disk.clear()
    [rescued] = room.rescue.rglob("*.json")
    os.utime(rescued, (1, 1))
    room.store.save(PHOTO, two_people().record)
    _, document = room.open()
    assert state(document.record) == state(two_people().record)
    [kept] = room.rescue.rglob("*.kept-1")
    assert str(kept) in document.notice


@pytest.mark.parametrize(
    ("spoil", "shape", "cause"),
    [
        (lambda text: text[:300], SHAPE, "not valid JSON"),
        (lambda text: "", SHAPE, "not valid JSON"),
        (lambda text: text.replace('"version": 3', '"version": 9'), SHAPE, "newer Detangle"),
        (lambda text: text, (80, 120), "60 x 40 pixels, but a.jpg is now 120 x 80"),
    ],
)
def test_a_file_that_cannot_be_used_is_never_overwritten(room, spoil, shape, cause):
    room.store.save(PHOTO, two_people().record)
    room.path.write_text(text := spoil(room.path.read_text()))
    documents, document = room.open(shape=shape)
    assert cause in document.notice
    with pytest.raises(DetangleError, match=cause):
        paint_block(document, 0, 0, 9, 9)
    documents.save_all()
    assert room.path.read_text() == text

    kept = documents.set_aside(document)
    paint_block(document, 0, 0, 9, 9)
    documents.save_all()
    assert kept.read_text() == text
    assert state(room.store.load(PHOTO)) == state(document.record)


def test_a_changed_photo_keeps_its_labels_with_a_warning(room):
    room.store.save(PHOTO, two_people().record)
    (room.photos / PHOTO).write_bytes(b"the photo, retouched")
    _, document = room.open()
    assert "a.jpg has changed" in document.notice
    assert state(document.record) == state(two_people().record)


def test_labels_follow_a_renamed_photo_but_not_a_copy(room):
    room.store.save(PHOTO, two_people().record)
    (room.photos / "copy.jpg").write_bytes(b"the photo")
    assert room.open(Path("copy.jpg"))[1].blank
    (room.photos / PHOTO).rename(room.photos / "b.jpg")
    documents, document = room.open(Path("b.jpg"))
    assert state(document.record) == state(two_people().record)
    document.set_notes("seen")
    documents.release(document)
    assert room.store.labelled() == [Path("b.jpg")]


def test_two_windows_take_turns_on_a_photo_and_keep_both_edits(room):
    (first_desk, first), (second_desk, second) = room.open(), room.open()
    assert "another window" in second_desk.notice and not first_desk.notice
    paint_block(first, 0, 0, 9, 9, person=1)
    with pytest.raises(DetangleError, match="another window"):
        paint_block(second, 20, 20, 29, 29, person=2)
    with pytest.raises(DetangleError, match="being edited"):
        room.store.save(PHOTO, Record.empty(SHAPE))
    first_desk.release(first)
    with pytest.raises(DetangleError, match="reloaded"):
        paint_block(second, 20, 20, 29, 29, person=2)
    paint_block(second, 20, 20, 29, 29, person=2)
    second_desk.release(second)
    assert room.store.load(PHOTO).labelling.person_ids() == [1, 2]


def test_a_file_that_another_program_wrote_meanwhile_is_kept(room, monkeypatch):
    monkeypatch.setattr(document_saver.Autosave, "request", lambda self: None)
    documents, document = room.open()
    paint_block(document, 0, 0, 9, 9)
    write_record(room.path, two_people().record)
    theirs = room.path.read_bytes()
    documents.save_all()
    assert room.path.with_name("a.jpg.json.kept-1").read_bytes() == theirs
    assert "another program" in room.messages[0]
    assert state(room.store.load(PHOTO)) == state(document.record)


def test_killed_processes_leave_labels_that_hold_all_but_the_last_second(tmp_path):
    for seed in range(3):
        assert kill_once(tmp_path, (200, 300), seed).lost_seconds < 1
