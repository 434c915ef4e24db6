"""Two people in one folder: following each other, and losing nothing."""

import os
import random
import subprocess
import sys
import threading
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

from detangle_core.editing.review import add_comment, set_status
from detangle_core.errors import DetangleError
from detangle_core.labels.record import Status
from detangle_core.storage import follower as following
from detangle_core.storage.follower import Follower
from detangle_core.storage.label_file import write_record
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import SHAPE, paint_block, two_people

A, B = Path("a.jpg"), Path("day/b.jpg")


@pytest.fixture
def store(tmp_path):
    store = LabelStore(tmp_path)
    for photo in (A, B):
        store.save(photo, two_people().record)
    return store


@pytest.fixture
def windows(store, tmp_path):
    both = [OpenDocuments(LabelStore(store.root), tmp_path / name) for name in ("one", "two")]
    yield both
    for documents in both:
        documents.close()


def catch_up(documents):
    return [reload() for reload in documents.look_for_changes()]


def statuses(follower, store):
    return {store.relative(photo): each.status for photo, each in follower.changes().items()}


def test_a_save_is_noticed_without_looking_at_every_file(store, monkeypatch):
    monkeypatch.setattr(following, "SWEEP_SHARE", 1e-12)
    follower = Follower(LabelStore(store.root))
    assert statuses(follower, store).keys() == {A, B}
    monkeypatch.setattr(LabelStore, "label_files", None)
    store.change(B, lambda record: replace(record, status=Status.APPROVED))
    assert statuses(follower, store) == {B: Status.APPROVED}
    assert statuses(follower, store) == {}


def test_what_other_tools_write_or_delete_is_noticed_too(store, monkeypatch):
    monkeypatch.setattr(following, "SWEEP_SHARE", 1e12)
    follower = Follower(store)
    follower.changes()
    write_record(store.path_for(A), replace(two_people().record, status=Status.FLAGGED))
    store.path_for(B).unlink()
    assert statuses(follower, store) == {A: Status.FLAGGED, B: Status.UNLABELLED}
    assert statuses(follower, store) == {}


def test_a_read_that_was_refused_once_is_tried_again(store, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Permission denied")

    follower = Follower(store)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", refuse)
        assert statuses(follower, store)[A] is Status.FLAGGED
        assert statuses(follower, store) == {}
    assert statuses(follower, store)[A] is Status.IN_PROGRESS


@pytest.mark.parametrize("mishap", ["full", "garbled"])
def test_a_list_of_saves_that_cannot_be_trusted_hides_nothing(store, monkeypatch, mishap):
    monkeypatch.setattr(following, "SWEEP_SHARE", 1e-12)
    follower, path = Follower(store), store.folder / ".locks" / "recent-saves"
    follower.changes()
    store.change(A, lambda record: replace(record, status=Status.DONE))
    if mishap == "full":
        monkeypatch.setattr("detangle_core.storage.label_folder._LONGEST_LIST", 20)
        store.change(B, lambda record: record)
    else:
        path.write_bytes(path.read_bytes()[:-5] + b"\0\0\0\n")
    assert statuses(follower, store)[A] is Status.DONE


def test_an_open_photo_takes_up_the_others_edit_and_can_then_be_edited(windows):
    first, second = (documents.open(A, SHAPE) for documents in windows)
    paint_block(first, 0, 0, 5, 5, person=3)
    windows[0].release(first)
    assert catch_up(windows[1]) == [True]
    paint_block(second, 35, 0, 40, 5, person=4)
    assert second.person_ids() == [1, 2, 3, 4]


@pytest.mark.parametrize("statuses", [[], [Status.DONE], [Status.DONE, Status.SENT_BACK]])
def test_a_photo_that_was_handed_over_keeps_nobody_out(windows, store, statuses):
    reviewer, labeller = (documents.open(A, SHAPE) for documents in windows)
    for status in statuses:
        set_status(status).make(reviewer)
    add_comment(1, 1, "Look here").make(reviewer)
    windows[0].save_all()
    for documents in windows:
        catch_up(documents)
    paint_block(labeller, 0, 0, 5, 5, person=3)
    windows[1].save_all()
    catch_up(windows[1])
    with pytest.raises(DetangleError, match="being edited"):
        add_comment(2, 2, "And here").make(reviewer)
    record = store.load(A)
    assert (record.open_comments, record.labelling.person_ids()) == (1, [1, 2, 3])


def test_an_edit_that_the_disks_stamp_does_not_show_is_not_overwritten(windows, store):
    store.change(A, lambda record: replace(record, notes="old"))
    path, document = store.path_for(A), windows[0].open(A, SHAPE)
    before = path.stat()
    store.change(A, lambda record: replace(record, notes="new"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(DetangleError, match="reloaded"):
        paint_block(document, 0, 0, 5, 5)
    assert document.record.notes == "new"


# A window without its widgets. Each turn paints one pixel of its own, comments on it or answers,
# and is reported once it is saved. A turn that is refused is tried again.
WORKER = """
import random, sys, time
from pathlib import Path
from detangle_core.editing.review import add_comment, answer_comment
from detangle_core.errors import DetangleError
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import SHAPE, paint_block

root, number = Path(sys.argv[1]), int(sys.argv[2])
chance = random.Random(number)
documents = OpenDocuments(LabelStore(root), root / f"rescue{number % 2}", user=lambda: str(number))
for turn in range(SHAPE[1]):
    photo, kind = chance.choice(["a.jpg", "day/b.jpg"]), chance.choice(["paint", "say", "answer"])
    document = documents.open(Path(photo), SHAPE)
    time.sleep(chance.random() / 100)  # in which the file may change
    while True:
        try:
            comments, text = document.record.comments, f"{number} {turn}"
            if kind == "paint":
                paint_block(document, number, turn, number + 1, turn + 1, person=10 + number)
            elif kind == "answer" and comments:
                answer_comment(chance.choice(comments).id, text).make(document)
            else:
                add_comment(turn, number, text).make(document)
            break
        except DetangleError:
            print("refused", flush=True)
            time.sleep(0.002)
    time.sleep(chance.random() / 100)
    documents.release(document)
    print(photo, kind, number, turn, flush=True)
    if turn == 0:
        sys.stdin.readline()  # until the other has started too
"""


def work_together(store, numbers, kill_after=None):
    """What two processes reported. The first is killed once it has made so many turns."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", WORKER, str(store.root)]
    first, second = (
        subprocess.Popen([*command, str(n)], env=environment, **pipes) for n in numbers
    )
    lines, start = [], threading.Barrier(2, timeout=120)

    def listen(process):
        turns = 0
        for line in process.stdout:
            lines.append(line.split())
            if line != "refused\n" and (turns := turns + 1) == 1:
                start.wait()
                process.stdin.close()
            if process is first and turns == kill_after:
                time.sleep(random.Random(numbers[0]).random() / 50)
                first.kill()

    with first, second:
        listener = threading.Thread(target=listen, args=[second])
        listener.start()
        listen(first)
        listener.join()
    assert second.returncode == 0 and (kill_after or first.returncode == 0)
    return lines


def test_two_processes_and_their_kills_lose_no_saved_edit_or_comment(store):
    lines = work_together(store, (0, 1))
    lines += work_together(store, (2, 3), kill_after=7)
    lines += work_together(store, (4, 5), kill_after=20)
    turns = [line for line in lines if line != ["refused"]]
    assert len(lines) > len(turns) >= 4 * SHAPE[1] + 27
    records = {photo.as_posix(): store.load(photo) for photo in (A, B)}
    for photo, kind, number, turn in turns:
        record = records[photo]
        said = Counter((r.author, r.text) for comment in record.comments for r in comment.remarks)
        if kind == "paint":
            assert record.labelling.people[int(number), int(turn)] == 10 + int(number)
        else:
            assert said[number, f"{number} {turn}"] == 1
    assert not list(store.folder.rglob("*.kept-*"))
