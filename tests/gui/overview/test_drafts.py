"""The overview drafts unlabelled photos in the background, and keeps the drafts between starts."""

import os
import threading

import numpy as np
import pytest
from PIL import Image
from PySide6.QtTest import QTest

from detangle_core.datasets.overview import drafts as kept
from detangle_core.editing.requests import Edit
from detangle_core.labels.record import Record, Status
from detangle_core.method.presets import DEFAULT
from detangle_core.storage.follower import Follower
from tests.fakes import FakeNetworks
from tests.gui.conftest import paint
from tests.gui.overview.test_overview import LEFT, RED, Browser
from tests.scenes import two_people

NAMES = "abc"


class GatedNetworks(FakeNetworks):
    """They see nothing until `gate` is set, but report progress meanwhile, as real ones do."""

    def __init__(self):
        super().__init__()
        self.gate, self.reports = threading.Event(), 0
        self.gate.set()

    def see(self, photo, settings, progress):
        while not self.gate.wait(0.01):
            progress("Waiting", 0.1)
            self.reports += 1
        return super().see(photo, settings, progress)


@pytest.fixture
def networks(monkeypatch):
    fake = GatedNetworks()
    monkeypatch.setattr("detangle_gui.state.predictions.load_at_once", lambda *_, **__: fake)
    yield fake
    fake.gate.set()


@pytest.fixture
def photos(tmp_path):
    (root := tmp_path / "set").mkdir()
    for name in NAMES:
        Image.fromarray(two_people()[0]).convert("L").save(root / f"{name}.bmp")
    return root


@pytest.fixture
def start(make_window, qtbot, networks, photos):
    """Starts a window on the overview. It drafts only when asked."""
    return lambda: Browser(make_window(), qtbot).browse(photos)


def draft_the_rest(user):
    QTest.mouseClick(user.overview.drafting.resume, LEFT)
    user.settle()
    return user


def drafted(user):
    """The tiles that have the colour of a head, which must be those that say that it is a draft."""
    coloured = [name for name in NAMES if user.shows(name, RED)]
    tagged = [p.stem for p in user.session.photos if user.overview.pictures.shows_draft(p)]
    assert coloured == tagged
    return "".join(coloured)


def test_drafts_outlast_the_window_but_not_a_change_of_photo_or_parameters(start, networks, photos):
    user = start()
    assert drafted(user) == "" and networks.photos_seen == 0
    assert drafted(draft_the_rest(user)) == "abc"
    assert user.statuses() == "unlabelled unlabelled unlabelled" and not user.store.labelled()
    assert len(user.overview.survey.table.people) == 0
    user.window.close()

    before, data = (photos / "b.bmp").stat(), bytearray((photos / "b.bmp").read_bytes())
    data[-1] ^= 255
    (photos / "b.bmp").write_bytes(data)
    os.utime(photos / "b.bmp", ns=(before.st_atime_ns, before.st_mtime_ns + 10**9))
    user = start()
    assert drafted(user) == "ac" and networks.photos_seen == 3
    assert user.overview.drafting.count.text() == "2 of 3 unlabelled photos drafted"
    user.session.tuning.set_parameters(DEFAULT.with_value("costs.theta", 7))
    assert drafted(user) == ""
    user.session.tuning.set_parameters(DEFAULT)
    assert drafted(user) == "ac"


@pytest.mark.parametrize("name", ["code_version", "weights_record"])
def test_other_code_or_weights_find_no_drafts(start, monkeypatch, name):
    draft_the_rest(start()).window.close()
    monkeypatch.setattr(kept, name, lambda *_: "other")
    kept._hash.cache_clear()  # as a new process would
    assert drafted(start()) == ""


def test_a_damaged_draft_is_made_again_and_a_disk_that_refuses_is_named(start, networks):
    user = draft_the_rest(start())
    folder = user.window.drafts.cache.folder
    user.window.close()
    damaged = user.window.drafts.known[user.session.photos[0]].file.path
    data = bytearray(damaged.read_bytes())
    data[len(data) // 2] ^= 255
    damaged.write_bytes(data)
    user = start()
    assert drafted(user) == "bc"
    assert drafted(draft_the_rest(user)) == "abc" and networks.photos_seen == 4
    user.window.close()

    folder.rename(folder.with_name("elsewhere"))
    folder.write_text("not a folder")
    user = draft_the_rest(start())
    assert f"{folder} is no folder" in user.overview.drafting.problem.text()
    assert drafted(user) == "" and not np.isnan(user.overview.survey.table.doubt).any()


def test_the_least_recently_used_drafts_go_first(start, tmp_path):
    user = draft_the_rest(start())
    files = [user.window.drafts.known[photo].file for photo in user.session.photos]
    for age, file in enumerate(files):
        os.utime(file.path, (age, age))
    assert files[0].sureness() is not None
    small = kept.DraftCache(tmp_path / "user", most_bytes=int(2.5 * files[0].path.stat().st_size))
    small.keep(files[2], user.window.predictions.for_many_photos()(files[2].photo), 0.5)
    assert [file.path.exists() for file in files] == [True, False, True]


def test_worst_first_leaves_out_what_is_labelled(start, monkeypatch):
    ratings = iter([0.9, 0.4])
    monkeypatch.setattr("detangle_gui.state.drafts.sureness", lambda result: next(ratings))
    user = start()
    paint(user.session.document)
    user.press("Ctrl+1")
    user.press("Ctrl+4")
    user.settle()
    QTest.mouseClick(draft_the_rest(user).overview.drafting.least_sure, LEFT)
    assert user.tiles() == "c b"


def test_labelled_photos_are_not_drafted_while_their_statuses_are_unread(
    start, networks, photos, monkeypatch
):
    user = start()
    for name in "ab":
        user.store.save(photos / f"{name}.bmp", Record(two_people()[2], Status.DONE))
    gate, changes = threading.Event(), Follower.changes
    monkeypatch.setattr(Follower, "changes", lambda *given: gate.wait() and changes(*given))
    user.session.open(photos)
    user.wait(lambda: user.session.folder.worklist.summaries and user.overview.survey.photos)
    user.qtbot.wait(200)
    gate.set()
    user.window.drafts.paused = False
    user.settle()
    assert [photo.stem for photo in user.window.drafts.known] == ["c"]


def test_drafting_starts_by_itself_gives_way_and_can_be_cancelled(start, networks, photos):
    user = start()
    networks.gate.clear()
    user.window.predictions.automatic = True
    user.window.predictions.start = lambda: None  # leaves the photos ahead to the overview
    user.session.open(photos)
    user.wait(lambda: networks.reports and user.window.status.task.text.text().endswith("1 of 3"))

    def reports_during_other_work(progress):
        threading.Event().wait(0.1)  # for a report that was under way
        before = networks.reports
        threading.Event().wait(0.2)
        return networks.reports - before

    answers = []
    user.window.tasks.run(reports_during_other_work, answers.append)
    user.wait(lambda: answers)
    assert answers == [0]
    QTest.mouseClick(user.window.status.task.stop, LEFT)
    user.settle()
    networks.gate.set()
    user.press("Ctrl+1")
    user.press("Ctrl+4")
    assert drafted(user) == "" and drafted(draft_the_rest(user)) == "abc"


@pytest.mark.parametrize("leaves", [False, True])
def test_a_kept_draft_shows_at_once_and_an_early_edit_waits_for_it(start, networks, leaves):
    user = draft_the_rest(start())
    session, truth = user.session, two_people()[2]
    y, x = np.argwhere(truth.people == 1).mean(0)
    networks.gate.clear()
    user.press("Ctrl+1")
    user.window.predictions.start()
    user.wait(lambda: session.kept_draft)
    assert session.result is None and user.window.layers.label_at(x, y)[0]
    assert "Prediction" in user.window.badge.title.text()
    photo = session.path
    user.window.edits.submit(Edit("Paint", lambda document: paint(document, (0, 0, 9, 9), 3)))
    assert session.document.blank
    if leaves:
        user.press("D")
        user.wait(lambda: session.path != photo)
    networks.gate.set()
    user.wait(lambda: not user.window.edits.busy)
    user.settle()
    session.folder.save_all()
    record = user.store.load(photo)
    assert record.labelling.person_ids() == [1, 2, 3] and record.status is Status.IN_PROGRESS
