import json
import shutil

import pytest
from PIL import Image

from detangle_core.cli.main import main
from detangle_core.method.maps.npz import save_maps
from tests.scenes import drawn_people

NAMES = ["1", "2", "10", "sub/1", "sub/2", "sub/照片"]


class Bench:
    """Photos with ready maps, and `detangle run` on them."""

    def __init__(self, folder):
        self.photos, self.maps, self.out = folder / "photos", folder / "maps", folder / "out"

    def words(self, *options, inputs=None):
        given = [*(inputs or [self.photos]), "--out", self.out, "--maps", self.maps, *options]
        return ["run", *map(str, given)]

    def run(self, *options, inputs=None):
        return main(self.words(*options, inputs=inputs))

    def report(self):
        return [json.loads(line) for line in (self.out / "report.jsonl").read_text().splitlines()]

    def files(self):
        """The content of every mask and problem."""
        paths = [
            p for name in ("people", "parts", "problems") for p in (self.out / name).rglob("*")
        ]
        return {p.relative_to(self.out).as_posix(): p.read_bytes() for p in paths if p.is_file()}

    def untimed_report(self):
        def untimed(entry):
            return {key: value for key, value in entry.items() if key != "seconds"}

        return [untimed(e) | {"stages": list(map(untimed, e["stages"]))} for e in self.report()]

    def assert_same_as(self, other):
        assert self.files() == other.files()
        assert self.untimed_report() == other.untimed_report()


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    """A run in one process, not to be changed. Photos have one person and two in turn."""
    bench = Bench(tmp_path_factory.mktemp("batch"))
    for number, name in enumerate(NAMES):
        photo, maps, _ = drawn_people([150 + 4 * number, 304][: 1 + number % 2])
        (path := bench.photos / f"{name}.png").parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(photo).save(path)
        save_maps(maps.resized((100, 125)), bench.maps / f"{name}.npz")
    assert bench.run("--problems") == 0
    return bench


@pytest.fixture
def fresh(finished, tmp_path):
    """The same photos, not yet run."""
    bench = Bench(tmp_path)
    shutil.copytree(finished.photos, bench.photos)
    shutil.copytree(finished.maps, bench.maps)
    return bench


@pytest.fixture
def again(finished, fresh):
    """The same photos, with their finished output."""
    shutil.copytree(finished.out, fresh.out)
    return fresh
