"""Which maps the window's predictions use."""

from dataclasses import replace

import numpy as np
import pytest

from detangle_core import DEFAULT, DetangleError, detangle, load_maps, save_maps
from detangle_core.labels.pins import NO_PINS
from detangle_core.method.predicting import Photo, PredictionCache, PredictionRequest, Setup
from detangle_core.networks.loading import load
from tests.scenes import two_people

PHOTO, MAPS, _ = two_people()
LIGHT = load("light")


def request_for(folder, method, pins=NO_PINS):
    photo = Photo(folder / "photo.jpg", "photo", pins, pixels=PHOTO)
    return PredictionRequest(photo, Setup(DEFAULT, method, LIGHT, folder / "maps.npz"))


def test_maps_stand_in_for_weights_also_when_solving_again(tmp_path):
    save_maps(MAPS.resized((100, 125)), tmp_path / "maps.npz")
    request = request_for(tmp_path, "vote")
    cache = PredictionCache()
    cache.remember(request, first := cache.predict(request))
    assert cache.predict(request_for(tmp_path, "nearest")).maps is first.maps


def test_maps_that_hold_no_numbers_are_refused(tmp_path):
    np.savez(tmp_path / "maps.npz", parts=np.zeros(3, [("a", "f4"), ("b", "f4")]))
    with pytest.raises(DetangleError, match="not a usable maps file"):
        load_maps(tmp_path / "maps.npz")


def test_a_draft_has_no_gap_where_a_candidate_was_dropped(tmp_path):
    centres = MAPS.head_centres * np.where(np.arange(500) < 240, 1, 0.6).astype(np.float32)
    centres[294:306, 159:171] = 0.6  # on a leg, and more confident than the second head
    maps = replace(MAPS, head_centres=centres)
    assert detangle(PHOTO, maps=maps).labelling.person_ids() == [1, 3]
    save_maps(maps, tmp_path / "maps.npz")
    request = request_for(tmp_path, "assembly")
    cache = PredictionCache()
    cache.remember(request, draft := cache.predict(request))
    assert draft.labelling.person_ids() == [1, 2]
    assert (
        cache.cached(request)
        is cache.cached(request_for(tmp_path, "assembly", draft.pins))
        is draft
    )
