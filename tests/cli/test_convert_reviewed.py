import json
from dataclasses import replace

import pytest

from detangle_core.labels.record import Comment, Record, Remark, Status
from detangle_core.storage.store import LabelStore
from tests.cli.test_convert import convert
from tests.formats.scenes import tangle, write_photo

COMMENT = Comment("c", 1, 2, (Remark("Whose arm?", "the-reviewer", "2025-01-01T00:00:00Z"),))


@pytest.fixture
def store(tmp_path):
    """One photo of each status, named after it."""
    store = LabelStore(tmp_path / "images")
    for status in list(Status)[1:]:
        names = {"author": "the-labeller", "reviewer": "the-reviewer"}
        record = Record(tangle(), status, comments=(COMMENT,), **names)
        store.save(write_photo(store.root / f"{status}.jpg"), record)
    return store


@pytest.mark.parametrize(
    ("statuses", "taken"),
    [
        (["approved"], ["approved"]),
        (["done"], ["approved", "done"]),
        (["sent-back", "flagged"], ["flagged", "sent-back"]),
    ],
)
def test_status_chooses_the_photos(store, tmp_path, capsys, statuses, taken):
    options = [word for status in statuses for word in ("--status", status)]
    assert convert(store, store.folder, "native", tmp_path / "a.json", "coco", *options) == 0
    images = json.loads((tmp_path / "a.json").read_text())["images"]
    assert [image["file_name"] for image in images] == [f"{name}.jpg" for name in taken]
    assert f"photos with another status: {5 - len(taken)}" in capsys.readouterr().err


def test_another_format_has_nothing_approved(store, tmp_path):
    convert(store, store.folder, "native", tmp_path / "a.json", "coco")
    source = store, tmp_path / "a.json", "coco", tmp_path / "out", "png"
    assert convert(*source, "--status", "approved") == 1
    assert convert(*source, "--status", "finished") == convert(*source, "--with-names") == 2
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("form", ["native", "coco", "labelme", "cvat"])
@pytest.mark.parametrize("asked", [False, True])
def test_names_are_written_only_when_asked(store, tmp_path, form, asked):
    (out := tmp_path / "out").mkdir()
    assert convert(store, store.folder, "native", out, form, *["--with-names"] * asked) == 0
    written = b"".join(path.read_bytes() for path in out.rglob("*") if path.is_file())
    assert (b"the-labeller" in written, b"the-reviewer" in written) == (asked, asked)
    assert convert(store, out, form, tmp_path / "back", "png") == 0


def test_labels_that_are_brought_in_keep_the_comments_and_only_the_same_an_approval(
    store, tmp_path
):
    other, photo = LabelStore(store.root, tmp_path / "other"), store.root / "approved.jpg"
    answer = Remark("Hers", "the-labeller", "2025-01-02T00:00:00Z")
    answered = replace(COMMENT, remarks=(*COMMENT.remarks, answer))
    other.save(photo, Record(tangle(), comments=(answered,)))
    assert convert(store, other.folder, "native", store.folder, "native", "--done") == 0
    assert store.status(photo) is Status.APPROVED
    other.save(photo, Record(tangle().without_gaps()))
    convert(store, other.folder, "native", store.folder, "native", "--done", "--overwrite")
    (comment,) = store.load(photo).comments
    assert [remark.text for remark in comment.remarks] == ["Whose arm?", "Hers"]
    assert store.status(photo) is Status.DONE
