"""Two real accounts in one folder, and a disk that is really full. Both need root."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from detangle_core.errors import DetangleError
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import SHAPE, paint_block, state, two_people

pytestmark = pytest.mark.skipif(
    sys.platform != "linux" or os.geteuid() != 0, reason="needs root on Linux"
)

ANN, BOB, TEAM = 61001, 61002, 61000

# A window without its widgets. Each line of input names a photo to paint on, and gets an answer.
WINDOW = """
import os, sys
from pathlib import Path
from detangle_core.errors import DetangleError
from detangle_core.storage.open_documents import OpenDocuments
from detangle_core.storage.store import LabelStore
from tests.editing.drawing import SHAPE, paint_block

root, user, team, umask = Path(sys.argv[1]), *map(int, sys.argv[2:])
os.setgroups([team]), os.setgid(user), os.setuid(user), os.umask(umask)
os.environ["LOGNAME"] = f"user{user % 10}"
told = []
documents = OpenDocuments(LabelStore(root / "photos"), root / str(user), told.append)
for line in sys.stdin:
    document = documents.open(Path(line.strip()), SHAPE)
    try:
        paint_block(document, user % 10 * 9, 0, user % 10 * 9 + 5, 5, person=user % 10)
        documents.save_all()
        print(told or "saved", flush=True)
    except DetangleError as error:
        print(error, flush=True)
documents.close()
"""


class Account:
    def __init__(self, root, user, umask):
        (root / str(user)).mkdir()
        os.chown(root / str(user), user, user)
        command = [sys.executable, "-c", WINDOW, *map(str, (root, user, TEAM, umask))]
        self.process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )

    def paint(self, photo):
        print(photo, file=self.process.stdin, flush=True)
        return self.process.stdout.readline().strip()

    def quit(self):
        if self.process.returncode is None:
            self.process.communicate(timeout=30)


@pytest.fixture
def team():
    """A folder that a group may write in, and two of its members with the usual umask."""
    root = Path(tempfile.mkdtemp())  # pytest's own folders are closed to other accounts
    root.chmod(0o755)
    (root / "photos").mkdir()
    os.chown(root / "photos", 0, TEAM)
    (root / "photos").chmod(0o775)
    accounts = [Account(root, user, 0o022) for user in (ANN, BOB)]
    yield LabelStore(root / "photos"), *accounts
    for account in accounts:
        account.quit()
    shutil.rmtree(root)


def test_two_accounts_take_turns_on_a_photo_and_label_others_meanwhile(team):
    store, ann, bob = team
    assert ann.paint("a.jpg") == "saved"
    assert "a.jpg is being edited by user1" in bob.paint("a.jpg")
    assert bob.paint("day/b.jpg") == ann.paint("day/c.jpg") == "saved"
    assert "b.jpg is being edited by user2" in ann.paint("day/b.jpg")
    ann.quit()
    assert bob.paint("a.jpg") == "saved"
    assert store.load(Path("a.jpg")).labelling.person_ids() == [1, 2]


def test_a_lock_that_the_second_account_may_not_write_still_holds(team):
    store, ann, bob = team
    assert ann.paint("a.jpg") == "saved"
    [lock] = (store.folder / ".locks").glob("[0-9a-f]*")
    for file_mode, folder_mode in [(0o644, 0o755), (0o600, 0o755), (0o600, 0o700)]:
        lock.chmod(file_mode)
        lock.parent.chmod(folder_mode)
        assert bob.paint("a.jpg").startswith("a.jpg ")
        assert bob.paint("b.jpg").startswith(
            "b.jpg cannot be edited"
        )  # which Ann could not see him edit
    assert store.labelled() == [Path("a.jpg")]
    assert store.load(Path("a.jpg")).labelling.person_ids() == [1]


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=64k", "small", folder]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("cannot mount a file system here")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


def test_a_full_disk_keeps_the_old_labels_and_the_work(small_disk, tmp_path):
    store, photo, told = LabelStore(small_disk), Path("a.jpg"), []
    store.save(photo, two_people().record)
    good = store.path_for(photo).read_bytes()
    with pytest.raises(OSError, match="No space"):
        (small_disk / "filler").write_bytes(bytes(2**17))
    with pytest.raises(DetangleError, match=r"b\.jpg\.json: cannot be written: No space"):
        store.save(Path("b.jpg"), two_people().record)

    documents = OpenDocuments(store, tmp_path / "rescue", told.append)
    document = documents.open(photo, SHAPE)
    paint_block(document, 0, 0, 9, 9)
    assert documents.save_all() == []
    assert store.path_for(photo).read_bytes() == good
    assert {path.name for path in store.folder.iterdir()} == {".locks", "a.jpg.json"}
    assert len(told) == 1 and "No space left" in told[0]

    (small_disk / "filler").unlink()
    documents.close()
    assert state(store.load(photo)) == state(document.record)
