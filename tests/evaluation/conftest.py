import pytest

from tests.evaluation.scenes import misleading, write_set
from tests.scenes import two_people


@pytest.fixture(scope="session")
def mixed_set(tmp_path_factory):
    """Photos a and c, which come out right, and b, where the second body goes to the first head."""
    photo, maps, truth = good = two_people()
    scenes = {"a": good, "b": (photo, misleading(maps), truth), "c": good}
    return write_set(tmp_path_factory.mktemp("mixed"), scenes)
