from pathlib import Path

from detangle_core.labels.record import Status
from detangle_core.storage.label_file import Summary
from detangle_core.storage.worklist import Scope, Worklist

A, B, C = PHOTOS = [Path("a.jpg"), Path("b.jpg"), Path("c.jpg")]


def test_an_export_of_the_done_photos_ignores_the_search():
    worklist = Worklist(photos=PHOTOS)
    worklist.summaries = {A: Summary(Status.DONE), B: Summary(Status.FLAGGED)}
    worklist.search = "c.jpg"
    worklist.refresh()
    assert [worklist.in_scope(scope, B) for scope in Scope] == [[B], [C], [A], []]
    assert worklist.with_labels(PHOTOS) == [A, B]


def test_the_usual_export_is_of_what_is_done_or_else_of_what_is_open():
    worklist = Worklist(photos=PHOTOS)
    assert (worklist.usual_scope(None), worklist.usual_scope(B)) == (Scope.LISTED, Scope.CURRENT)
    worklist.summaries = {A: Summary(Status.DONE)}
    assert worklist.usual_scope(B) is Scope.DONE
