"""Labels stay with their photo, whatever is renamed, replaced or refused by the disk."""

import errno
import itertools
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import platformdirs
import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, rule, run_state_machine_as_test
from PIL import Image

from detangle_core.datasets.conversion import convert
from detangle_core.datasets.overview.statuses import StatusChange, change_files
from detangle_core.editing import review
from detangle_core.errors import DetangleError
from detangle_core.labels.box import Area, Box
from detangle_core.labels.labelling import Part
from detangle_core.labels.record import Status
from detangle_core.storage import document_saver
from detangle_core.storage.label_file import write_record
from detangle_core.storage.locks import account_name, digest
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore

SHAPE = (4, 6)
NAMES = ["0.png", "1.png", "2.png", "below/3.png"]


class Desk:
    """A folder of photos that differ in their colour, and a window on it.

    A photo's labels are one person who fills it, so that a number tells them apart.
    """

    def __init__(self, folder, rescue):
        self.root, self.out, self.rescue = folder / "photos", folder / "out", rescue
        (self.root / "below").mkdir(parents=True)
        self._colours, self.told = itertools.count(1), []
        self.start()

    def start(self):
        self.store = LabelStore(self.root)
        self.documents = OpenDocuments(self.store, self.rescue, self.told.append)

    def photograph(self, name):
        Image.new("L", SHAPE[::-1], next(self._colours)).save(self.root / name)

    def rename(self, old, new):
        (self.root / old).replace(self.root / new)

    def open(self, name):
        return self.documents.open(self.root / name, SHAPE)

    def edit(self, name, make):
        document = self.open(name)
        make(document)
        self.documents.release(document)

    def label(self, **people):
        for name, person in people.items():
            self.photograph(f"{name}.png")
            self.edit(f"{name}.png", lambda document, person=person: fill(document, person))

    def shown(self, name):
        document = self.open(name)
        self.documents.release(document)
        return person_in(document.record)

    def mark(self, status, *names):
        outcomes, photos = {}, [self.root / name for name in names]
        change_files(self.store, photos, StatusChange(status).make, "Ann", outcomes)
        return [refusal for refusal in outcomes.values() if refusal]

    def converted(self):
        """The person in each mask that `convert` writes, and all that it says went wrong."""
        shutil.rmtree(self.out, ignore_errors=True)
        try:
            report = convert(self.store.folder, "native", self.out, "png", images=self.root)
        except DetangleError as error:
            return {}, str(error)
        folder = self.out / "people"
        people = {
            mask.relative_to(folder).as_posix(): int(np.asarray(Image.open(mask)).max())
            for mask in folder.rglob("*.png")
        }
        return people, "\n".join(report.errors)


def fill(document, person):
    document.write(Area(Box.whole(SHAPE), np.ones(SHAPE, bool)), people=person, parts=Part.TORSO)


def person_in(record):
    return int(record.labelling.people.max()) if record else 0


@pytest.fixture
def rescue(tmp_path, monkeypatch):
    """Where commands look for rescue copies too."""
    monkeypatch.setattr(platformdirs, "user_data_path", lambda *_, **__: tmp_path / "data")
    return tmp_path / "data" / "rescue"


@pytest.fixture
def desk(tmp_path, rescue):
    desk = Desk(tmp_path, rescue)
    yield desk
    desk.documents.close()


@pytest.fixture
def no_autosave(monkeypatch):
    monkeypatch.setattr(document_saver.Autosave, "request", lambda self: None)


@pytest.mark.parametrize("order", ["bcd", "dcb", "cbd"])
@pytest.mark.parametrize("in_bulk", [False, True])
def test_photos_that_took_their_neighbours_names_keep_their_own_labels(desk, order, in_bulk):
    desk.label(a=1, b=2, c=3)
    for old, new in ("cd", "bc", "ab"):
        desk.rename(f"{old}.png", f"{new}.png")
    desk.photograph("a.png")
    wanted = {"b.png": 1, "c.png": 2, "d.png": 3}
    for name in (f"{letter}.png" for letter in order):
        assert {each: desk.shown(each) for each in ["a.png", *wanted]} == {"a.png": 0} | wanted
        if in_bulk:
            assert not desk.mark(Status.FLAGGED, name)
        else:
            desk.edit(name, review.set_status(Status.FLAGGED).make)
        assert desk.converted() == (wanted, "")
    assert desk.store.labelled() == list(map(Path, wanted))


def test_two_copies_of_a_photo_both_keep_labels_when_one_takes_the_others_name(desk):
    desk.label(a=1)
    shutil.copy(desk.root / "a.png", desk.root / "b.png")
    desk.edit("b.png", lambda document: fill(document, 2))
    desk.rename("b.png", "c.png")
    desk.rename("a.png", "b.png")
    assert sorted(desk.converted()[0].values()) == [1, 2]
    assert sorted(map(desk.shown, ["b.png", "c.png"])) == [1, 2]


@pytest.mark.parametrize(
    "edit",
    [
        review.set_status(Status.FLAGGED),
        review.set_status(Status.APPROVED),
        review.add_comment(1, 1, "Is this right?"),
    ],
    ids=lambda edit: edit.name,
)
def test_only_a_change_to_the_labels_confirms_them_for_a_replaced_photo(desk, edit):
    desk.label(a=1)
    desk.mark(Status.DONE, "a.png")
    desk.photograph("a.png")
    desk.edit("a.png", edit.make)
    people, said = desk.converted()
    assert not people and "a.png: has changed since" in said
    desk.edit("a.png", lambda document: fill(document, 2))
    assert desk.converted() == ({"a.png": 2}, "")
    desk.edit("a.png", lambda document: document.undo())
    assert not desk.converted()[0]


def test_a_blank_rescue_copy_does_not_hide_the_photo_that_took_its_name(desk, failing_disk):
    desk.label(a=1)
    desk.photograph("b.png")
    desk.mark(Status.FLAGGED, "b.png")
    failing_disk[desk.store.folder] = errno.EROFS
    desk.edit("b.png", lambda document: review.toggle_flag(document).make(document))
    desk.rename("a.png", "b.png")
    assert desk.shown("b.png") == 1
    failing_disk.clear()
    desk.documents.save_all()
    assert desk.converted()[0] == {"b.png": 1}


def test_a_replaced_photo_is_not_approved_with_many_others(desk):
    desk.label(a=1, b=2)
    desk.mark(Status.DONE, "a.png", "b.png")
    desk.photograph("a.png")
    [refusal] = desk.mark(Status.APPROVED, "a.png", "b.png")
    assert "a.png has changed" in refusal


def test_a_photo_that_was_renamed_while_it_was_shown_takes_no_edit(desk):
    desk.label(a=1)
    document = desk.open("a.png")
    desk.rename("a.png", "b.png")
    desk.mark(Status.DONE, "b.png")
    with pytest.raises(DetangleError, match="renamed or replaced"):
        fill(document, 2)


@pytest.mark.parametrize("names", [("a.jpg", "A.JPG"), ("\u00e9.jpg", "e\u0301.jpg")])
def test_the_spellings_of_a_name_share_one_lock(desk, names):
    first, second = (desk.store.edit_lock(Path(name)) for name in names)
    assert first.take() and not second.take()
    first.release()


def test_an_account_without_a_name_can_label(monkeypatch):
    def getuser():
        raise ImportError("No module named 'pwd'")  # on Windows, before Python 3.13

    monkeypatch.setattr("getpass.getuser", getuser)
    assert account_name() == ""


def test_the_files_that_macos_adds_are_not_labels(desk):
    desk.label(a=1)
    (desk.store.folder / "._a.png.json").write_bytes(b"\0\5\x16\7")
    assert desk.store.labelled() == [Path("a.png")]


def paint_on_a_full_disk(desk, failing_disk):
    desk.label(a=1)
    desk.mark(Status.DONE, "a.png")
    failing_disk[desk.root] = errno.ENOSPC
    desk.edit("a.png", lambda document: fill(document, 2))


def test_a_rescued_edit_is_saved_unasked_once_there_is_room(desk, failing_disk, monkeypatch, qtbot):
    monkeypatch.setattr(document_saver, "RETRY", 0.01)
    paint_on_a_full_disk(desk, failing_disk)
    assert desk.documents.failures()
    failing_disk.clear()
    qtbot.waitUntil(lambda: "saved again" in desk.told[-1], timeout=20_000)
    assert desk.converted() == ({"a.png": 2}, "") and not desk.documents.failures()


def test_a_rescued_edit_is_neither_missed_by_exports_nor_by_approval(
    desk, failing_disk, no_autosave
):
    paint_on_a_full_disk(desk, failing_disk)
    assert person_in(desk.documents.labels_to_export(desk.root / "a.png")) == 2
    people, said = desk.converted()
    assert not people and "a.png: has edits that could not be saved" in said
    failing_disk.clear()
    assert not desk.mark(Status.APPROVED, "a.png")
    assert desk.converted() == ({"a.png": 2}, "") and not list(desk.rescue.rglob("*.json*"))


def test_a_rescue_copy_of_an_earlier_release_comes_back(desk):
    desk.label(a=1)
    photo = desk.root / "a.png"
    record = desk.store.load(photo)
    record.labelling.people[:] = 2
    name = f"{digest(photo.resolve())}-{digest(desk.store.path_for(photo).resolve())}.json"
    write_record(desk.rescue / name, record)
    assert desk.shown("a.png") == 2 and desk.converted() == ({"a.png": 2}, "")


def test_exports_hold_the_latest_labels_whatever_happened(
    tmp_path, rescue, failing_disk, no_autosave, monkeypatch
):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # it would take most of the time
    runs, names = itertools.count(), st.sampled_from(NAMES)

    class Labelling(RuleBasedStateMachine):
        """`latest` has the person who was last painted on each photo, by the photo's bytes."""

        def __init__(self):
            super().__init__()
            failing_disk.clear()
            self.desk = Desk(tmp_path / str(next(runs)), rescue)
            self.latest, self.people, self.document = {}, itertools.count(1), None
            for name in NAMES[:3]:
                self.replace(name)
            for name in NAMES[:2]:
                self.paint(name)

        def content(self, name):
            photo = self.desk.root / name
            return photo.read_bytes() if photo.exists() else None

        def go_to(self, name):
            """Leave the open photo for this one, and check what it shows."""
            self.leave()
            if self.content(name):
                try:
                    self.document = self.desk.open(name)
                except DetangleError:
                    assert rescue in failing_disk
                    return None
                shown = person_in(self.document.record)
                if wanted := self.latest.get(self.content(name)):
                    assert shown == wanted
                elif shown:
                    assert shown not in map(self.latest.get, map(self.content, NAMES))
                    assert "has changed" in self.document.notice
            return self.document

        @rule()
        def leave(self):
            if self.document:
                self.desk.documents.release(self.document)
            self.document = None

        @rule(name=names)
        def replace(self, name):
            self.desk.photograph(name)

        @rule(old=names, new=names, swap=st.booleans())
        def rename(self, old, new, swap):
            first, second = self.desk.root / old, self.desk.root / new
            if old != new and first.exists():
                other = self.content(new)
                second.unlink(missing_ok=True)
                first.rename(second)
                if swap and other:
                    first.write_bytes(other)

        @rule(name=names)
        def paint(self, name):
            if document := self.go_to(name):
                fill(document, person := next(self.people))
                self.latest[self.content(name)] = person
                self.desk.documents.save_all()

        @rule(name=names)
        def flag(self, name):
            if document := self.go_to(name):
                review.toggle_flag(document).make(document)
                self.desk.documents.save_all()

        @rule(status=st.sampled_from([Status.FLAGGED, Status.DONE]), chosen=st.sets(names))
        def mark_in_bulk(self, status, chosen):
            self.leave()
            self.desk.mark(status, *filter(self.content, sorted(chosen)))

        @rule(code=st.sampled_from([errno.ENOSPC, errno.EROFS]), rescue_too=st.booleans())
        def fail_writes(self, code, rescue_too):
            failing_disk[self.desk.store.folder] = code
            if rescue_too:
                failing_disk[rescue] = code

        @rule()
        def mend_the_disks(self):
            failing_disk.clear()

        @rule()
        def restart(self):
            if not self.desk.documents.save_all():
                self.desk.documents.close()
                self.document = None
                self.desk.start()

        @rule()
        def export(self):
            on_no_disk = self.desk.documents.save_all()
            converted, said = self.desk.converted()
            for name in filter(self.content, NAMES):
                wanted, exported = self.latest.get(self.content(name), 0), 0
                with suppress(DetangleError):
                    exported = person_in(
                        self.desk.documents.labels_to_export(self.desk.root / name)
                    )
                assert exported == wanted
                if not on_no_disk and converted.get(name, 0) != wanted:
                    assert failing_disk and name not in converted
                    assert f"{Path(name)}: has edits that could not be saved" in said

        def teardown(self):
            try:
                self.export()
                self.mend_the_disks()
                self.export()
            finally:
                self.desk.documents.close()

    limits = settings(max_examples=40, stateful_step_count=25, phases=[Phase.generate])
    run_state_machine_as_test(Labelling, settings=limits)
