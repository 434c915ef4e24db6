import pytest

from tests.formats.scenes import SIZE, write_photo


@pytest.fixture
def images(tmp_path):
    """A folder with the one photo `a.jpg`."""
    write_photo(tmp_path / "images" / "a.jpg", SIZE)
    return tmp_path / "images"
