"""Which maps the window's predictions use."""

from dataclasses import replace

import numpy as np
import pytest

from detangle_core import DEFAULT, DetangleError, detangle, load_maps, save_maps
from detangle_core.labels.pins import NO_PINS
from detangle_core.method.predicting import PredictionRequest, Predictor, Source
from detangle_core.networks.loading import load
from tests.scenes import two_people

PHOTO, MAPS, _ = two_people()
LIGHT = load("light")


def test_each_photo_gets_the_maps_that_a_run_would_give_it(tmp_path):
    stems = {"1.jpg": "1", "a/1.jpg": "a/1", "b/1.jpg": "b/1.jpg", "b/1.png": "b/1.png"}
    for scale, stem in enumerate(stems.values(), 1):
        np.savez(file := tmp_path / "one.npz", parts=np.ones((5, 4, 4)), scales=[scale])
        (tmp_path / "maps" / stem).parent.mkdir(exist_ok=True)
        file.rename(tmp_path / f"maps/{stem}.npz")
    source = Source(maps=tmp_path / "maps")
    assert [source.maps_for(tmp_path / name).scales[0] for name in stems] == [1, 2, 3, 4]


def test_maps_stand_in_for_weights_also_when_solving_again(tmp_path):
    save_maps(MAPS.resized((100, 125)), tmp_path / "maps.npz")
    request = PredictionRequest(
        tmp_path / "photo.jpg", DEFAULT, "vote", NO_PINS, LIGHT, pixels=PHOTO
    )
    predictor = Predictor()
    predictor.source = Source(tmp_path / "unread.safetensors", tmp_path / "maps.npz")
    predictor.remember(request, first := predictor.predict(request))
    assert predictor.predict(replace(request, method="nearest")).maps is first.maps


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
    request = PredictionRequest(
        tmp_path / "photo.jpg", DEFAULT, "assembly", NO_PINS, LIGHT, pixels=PHOTO
    )
    predictor = Predictor()
    predictor.source = Source(maps=tmp_path / "maps.npz")
    predictor.remember(request, draft := predictor.predict(request))
    assert draft.labelling.person_ids() == [1, 2]
    assert predictor.cached(request) is predictor.cached(replace(request, pins=draft.pins)) is draft
