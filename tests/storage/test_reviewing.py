"""What a label file records of the work, the verdicts and the comments."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from detangle_core.editing import edits, people
from detangle_core.editing.editor import Editor
from detangle_core.editing.review import add_comment, answer_comment, set_status
from detangle_core.errors import DetangleError
from detangle_core.labels.labelling import Labelling, Part
from detangle_core.labels.pins import Pins
from detangle_core.labels.record import Draft, Status, rescaled
from detangle_core.method.pipeline import detangle
from detangle_core.storage import document_saver
from detangle_core.storage.label_file import read_record, read_summary, write_record
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore
from tests import scenes
from tests.editing.drawing import SHAPE, block, paint_block, two_people
from tests.fakes import FakeNetworks

PHOTO = Path("a.jpg")
FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def store(tmp_path):
    return LabelStore(tmp_path)


@pytest.fixture
def visit(store, tmp_path):
    """Opens the photo under a name, does things to it, and returns what its file then says."""

    def visit(name, *changes, shape=SHAPE):
        documents = OpenDocuments(store, tmp_path / "rescue", user=lambda: name)
        try:
            document = documents.open(PHOTO, shape)
            for change in changes:
                getattr(change, "make", change)(document)
        finally:
            documents.close()
        return store.summary(PHOTO)

    return visit


def paint(document):
    paint_block(document, 0, 0, 9, 9)


@pytest.fixture
def approved(visit, store):
    store.save(PHOTO, two_people().record)
    visit("labeller", set_status(Status.DONE))
    return visit("reviewer", set_status(Status.APPROVED))


def test_a_verdict_names_the_reviewer_and_leaves_the_author(approved):
    assert (approved.status, approved.author, approved.reviewer) == (
        Status.APPROVED,
        "labeller",
        "reviewer",
    )
    assert approved.edited.endswith("Z")


@pytest.mark.parametrize(
    "edit",
    [
        paint,
        lambda document: people.merge_people(document, 1, 2),
        lambda document: document.set_touch(1, 2, ["hand-hand"]),
        lambda document: document.update("Attribute", attributes={1: {"occluded": True}}),
    ],
)
def test_an_edit_withdraws_the_approval_until_it_is_undone(approved, visit, edit):
    undone = visit("other", edit, lambda document: document.undo())
    assert undone._replace(seconds=0) == approved._replace(seconds=0)
    after = visit("other", edit)
    assert (after.status, after.author, after.reviewer) == (Status.DONE, "other", "")


def test_what_leaves_the_labels_alone_leaves_the_approval(approved, visit):
    after = visit(
        "other",
        add_comment(3, 4, "Good"),
        lambda document: document.set_notes("A note"),
        lambda document: people.set_locked(document, 1, True),
        lambda document: Editor(document).mark_done(),
    )
    assert after == approved._replace(notes="A note", open_comments=1)


def test_only_finished_work_gets_a_verdict_and_a_mend_stays_sent_back(visit):
    with pytest.raises(DetangleError, match="Only a photo that is done"):
        visit("labeller", paint, set_status(Status.APPROVED))
    visit("labeller", set_status(Status.DONE))
    visit("reviewer", set_status(Status.SENT_BACK))
    after = visit("labeller", lambda document: paint_block(document, 9, 9, 20, 20))
    assert (after.status, after.reviewer) == (Status.SENT_BACK, "reviewer")


def test_time_adds_up_over_visits_without_long_pauses_or_the_review(visit, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(document_saver, "time", clock)

    def wait(seconds):
        return lambda document: setattr(clock, "now", clock.now + seconds)

    def pin_and_paint(document):
        document.update("Pin", pins=Pins(reserved=1))
        paint(document)

    assert visit("labeller", wait(7), pin_and_paint, wait(500)).seconds == 7
    assert visit("labeller", wait(3600), set_status(Status.DONE)).seconds == 67
    review = wait(20), add_comment(1, 1, "Fine"), wait(5), set_status(Status.APPROVED)
    assert visit("reviewer", *review).seconds == 67


def test_the_share_changed_is_measured_against_the_first_draft(visit, store):
    result = detangle(scenes.two_people()[0], networks=FakeNetworks("full"))
    drafted = result.full_labelling()

    def accept(document):
        Editor(document, result).accept_draft()

    untouched = visit("labeller", accept, shape=result.shape)
    assert (untouched.networks, untouched.changed) == ("full", 0)
    merged = visit("labeller", lambda d: people.merge_people(d, 2, 1), shape=result.shape)
    share = np.count_nonzero(drafted.people == 2) / np.count_nonzero(drafted.people)
    assert merged.changed == pytest.approx(share, abs=0.001)
    assert visit("labeller", people.clear_labels, shape=result.shape).changed is None


def test_a_large_draft_is_sampled_and_painting_it_back_counts_as_no_change():
    labels = Labelling.empty((1500, 2501))
    labels.people[100:1100, 500:1500], labels.parts[100:1100, 500:1500] = 300, Part.TORSO
    draft = Draft.of("light", labels.people, labels.parts)
    labels.parts[100:350, 500:1500] = Part.HEAD
    assert draft.share_changed(labels) == pytest.approx(0.25, abs=0.005)
    labels.parts[100:350, 500:1500] = Part.TORSO
    assert draft.share_changed(labels) == 0


@given(st.text(min_size=1), st.text(min_size=1), st.text())
def test_comments_stay_the_text_that_was_written(tmp_path_factory, text, answer, name):
    document, path = two_people(), tmp_path_factory.mktemp("labels") / "a.json"
    document.user = lambda: name
    first = add_comment(12.5, 20, text).make(document)
    add_comment(1, 2, "Still open").make(document)
    answer_comment(first, answer, resolved=True).make(document)
    write_record(path, document.record)
    comment, _ = read_record(path).comments
    assert [(each.text, each.author) for each in comment.remarks] == [(text, name), (answer, name)]
    assert (comment.x, comment.y, comment.resolved) == (12.5, 20, True)
    assert read_summary(path).open_comments == 1


def test_comments_outlast_an_import_and_follow_a_resized_photo():
    document = two_people()
    add_comment(30, 10, "The arm").make(document)
    edits.erase(document, block(0, 0, 20, 20), edits.Paint(1, Part.ARM))
    document.replace(replace(two_people().record, status=Status.APPROVED, reviewer="reviewer"))
    assert document.record.status is Status.APPROVED
    (comment,) = rescaled(document.record, (80, 120)).comments
    assert (comment.x, comment.y, comment.remarks[0].text) == (60, 20, "The arm")


def test_a_version_1_file_has_no_history_and_browsing_leaves_it_alone(store, visit):
    store.folder.mkdir()
    shutil.copy(FIXTURES / "sample-v1.png.json", store.path_for(PHOTO))
    summary = visit("reviewer", shape=(440, 680))
    assert (summary.status, summary.author, summary.changed) == (Status.DONE, "", None)
    assert [path.name for path in store.folder.iterdir()] == ["a.jpg.json"]
    assert store.path_for(PHOTO).read_bytes() == (FIXTURES / "sample-v1.png.json").read_bytes()


def test_a_reviewed_version_2_file_still_opens():
    record = read_record(path := FIXTURES / "reviewed-v2.png.json")
    assert record.names == {"author": "labeller", "reviewer": "reviewer"}
    assert (record.status, record.seconds, record.draft.networks) == (Status.SENT_BACK, 42, "light")
    assert record.draft.share_changed(record.labelling) == read_summary(path).changed == 0.125
    assert [(c.x, c.y, c.resolved, len(c.remarks)) for c in record.comments] == [
        (32, 20, True, 2),
        (12.5, 11, False, 1),
    ]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"author": 7}, '"author" must be text'),
        ({"seconds": float("nan")}, '"seconds" must be a number'),
        ({"comments": [{"id": "a", "x": 1, "y": 1, "remarks": []}]}, "comment 1: .*one remark"),
        ({"comments": [{"id": "a", "y": 1, "remarks": [{"text": ""}]}]}, 'comment 1: "x"'),
        ({"comments": ["text"]}, 'comment 1: "id"'),
    ],
)
def test_a_faulty_field_is_named(tmp_path, fields, cause):
    write_record(path := tmp_path / "a.jpg.json", two_people().record)
    path.write_text(json.dumps(json.loads(path.read_text()) | fields))
    with pytest.raises(DetangleError, match=rf"a\.jpg\.json.*{cause}"):
        read_record(path)


def test_a_damaged_draft_costs_only_its_figure(store, visit):
    store.save(PHOTO, replace(two_people().record, draft=Draft("full", [{"mask": 3}])))
    assert visit("labeller", paint).changed is None
    assert store.load(PHOTO).labelling.people[0, 0] == 1
