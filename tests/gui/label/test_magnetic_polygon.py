"""The polygon that follows edges."""

import numpy as np
import pytest
from PIL import Image
from PySide6.QtCore import QPointF

from detangle_core.labels.shapes import path_along_edges

CORNERS = (100, 30), (170, 100), (100, 170), (30, 100)  # on the rim of the disc


def disc(zoom=1):
    rows, columns = (np.indices((200 * zoom, 200 * zoom)) + 0.5) / zoom
    inside = np.hypot(rows - 100, columns - 100) < 70
    return np.where(inside[..., None], (200, 60, 40), (60, 110, 90)).astype(np.uint8), inside


@pytest.fixture
def user(driver, tmp_path):
    Image.fromarray(disc()[0]).save(tmp_path / "disc.png")
    driver.open(tmp_path / "disc.png")
    for key in ("N", "P", "Shift+M"):
        driver.press(key)
    return driver


def test_four_corners_take_a_disc_and_the_preview_shows_the_way(user):
    user.click(*CORNERS[0])
    user.hover(*CORNERS[1])
    user.wait(lambda: user.window.canvas.tool.guide.path.contains(QPointF(145, 55)))
    for corner in CORNERS[1:]:
        user.click(*corner)
    user.press("Return")
    user.settle()
    painted, inside = user.session.document.labelling.people == 1, disc()[1]
    assert (painted & inside).sum() / (painted | inside).sum() > 0.96


def test_switching_it_off_straightens_only_the_sides_to_come(user):
    for corner in CORNERS:
        user.click(*corner)
        if corner == CORNERS[1]:
            user.press("Shift+M")
    user.press("Return")
    people = user.session.document.labelling.people
    assert [people[55, 145], people[145, 145], people[55, 55]] == [1, 0, 0]


def test_a_long_side_on_a_large_photo_keeps_to_the_edge():
    path = np.array(path_along_edges(disc(10)[0], (1000, 300), (1700, 1000)))
    assert len(path) > 100 and np.abs(np.hypot(*(path - 1000).T) - 700).max() < 8


@pytest.mark.parametrize("end", [(5, 5), (-3, 50), (50, 200)])
def test_a_side_of_no_length_or_off_the_photo_is_straight(end):
    assert path_along_edges(disc()[0], (5, 5), end) == []
