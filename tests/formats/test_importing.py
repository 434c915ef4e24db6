"""Imports into a folder that is being labelled, and taking them back."""

from dataclasses import replace

import pytest

from detangle_core.datasets.conversion import convert
from detangle_core.datasets.label_import import Import, backup_path
from detangle_core.datasets.sources import ReadChoices
from detangle_core.labels.pins import Pins, RegionPin
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import assert_same, export, shape, square, tangle, write_json

PINS = Pins((RegionPin(3, 3, 1),))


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


@pytest.fixture
def flagged(images):
    """A flagged photo with a pin, and a source that has the very same pixels."""
    store, photo = LabelStore(images), images / "a.jpg"
    store.save(photo, Record(tangle(), Status.FLAGGED, pins=PINS, notes="mine"))
    return export(tangle(), "coco", images, notes="theirs"), store, photo


@pytest.mark.parametrize("by_command", [True, False])
def test_the_same_pixels_keep_their_status_and_pins(flagged, by_command):
    source, store, photo = flagged
    if by_command:
        convert(source, "coco", store.folder, "native", images=store.root, overwrite=True)
    else:
        Import(source, ReadChoices("coco"), store, [photo]).apply(overwrite=True)
    record = store.load(photo)
    assert (record.status, record.pins, record.notes) == (Status.FLAGGED, PINS, "mine")
    assert not backup_path(store, photo).exists()


def test_undo_after_the_same_pixels_brings_back_the_status(flagged):
    source, store, photo = flagged
    job = Import(source, ReadChoices("coco"), store, [photo])
    job.apply(overwrite=True, done=True)
    assert store.load(photo).status is Status.DONE
    assert job.undo().written == [photo]
    record = store.load(photo)
    assert (record.status, record.pins, record.notes) == (Status.FLAGGED, PINS, "mine")
    assert_same(record.labelling, tangle())
