"""Imports into a folder that is being labelled, and taking them back."""

from dataclasses import replace

import pytest

from detangle_core.datasets.choices import ReadChoices
from detangle_core.datasets.importing import Import
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import assert_same, export, shape, square, tangle, write_json


@pytest.fixture
def imported(images):
    """A finished photo with a note, whose first pixel an import has given to someone else."""
    store, photo, corrected = LabelStore(images), images / "a.jpg", tangle()
    corrected.people[0, 0] = 9
    store.save(photo, Record(corrected, Status.DONE, notes="mine"))
    job = Import(export(tangle(), "coco", images), ReadChoices("coco"), store, [photo])
    job.apply(overwrite=True)
    assert_same(store.load(photo).labelling, tangle())
    return job, store, photo


def test_undo_brings_back_the_replaced_labels(imported):
    job, store, photo = imported
    assert job.undo().written == [photo]
    record = store.load(photo)
    assert (record.labelling.people[0, 0], record.status, record.notes) == (9, Status.DONE, "mine")


@pytest.mark.parametrize(
    ("field", "value"),
    [("notes", "checked"), ("status", Status.FLAGGED), ("touch", {(1, 4): frozenset()})],
)
def test_undo_spares_work_that_changed_no_pixel(imported, field, value):
    job, store, photo = imported
    store.save(photo, replace(store.load(photo), **{field: value}))
    (error,) = job.undo().errors
    assert "edited after the import" in error
    assert getattr(store.load(photo), field) == value


def test_a_renamed_photo_counts_as_labelled_and_gets_its_labels_back(imported):
    _, store, photo = imported
    renamed = photo.rename(photo.with_name("b.jpg"))
    source = write_json(store.root / "b.json", {"shapes": [shape("person", square(2, 2, 9))]})
    job = Import(source, ReadChoices("labelme"), store, [renamed])
    assert job.conflicts == {renamed}
    job.apply(overwrite=True)
    job.undo()
    assert_same(store.load(renamed).labelling, tangle())
