from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy
from sklearn.ensemble import RandomForestRegressor

from detangle_core.errors import DetangleError
from detangle_core.proxemics.features import FEATURE_COUNT, swapped
from detangle_core.proxemics.forest import grow_forest, load_forest, save_forest

FEATURES = np.random.default_rng(0).random((90, FEATURE_COUNT), np.float32)
TOUCHES = FEATURES[:, :6] > [0.3, 0.4, 0.5, 0.6, 0.7, 2]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "touch.safetensors"
    save_forest(grow_forest(FEATURES[:60], TOUCHES[:60]), path)
    return path


def test_a_stored_forest_predicts_as_scikit_learn_does(saved):
    reference = RandomForestRegressor(100, max_features="sqrt", random_state=0)
    reference.fit(np.vstack([FEATURES[:60], swapped(FEATURES[:60])]), np.vstack([TOUCHES[:60]] * 2))
    new = FEATURES[60:]
    expected = (reference.predict(new) + reference.predict(swapped(new))) / 2
    assert load_forest(saved).predict(new) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("proxemics_version", lambda version: version + 1, "newer Detangle"),
        ("link", np.zeros_like, "damaged"),
        ("feature", lambda feature: feature + 60, "damaged"),
        ("votes", lambda votes: votes[:3], "damaged"),
        ("proxemics_version", lambda version: version[:0], "not a model"),
    ],
)
def test_a_newer_or_damaged_model_is_refused(saved, tmp_path, name, change, words):
    arrays = safetensors.numpy.load_file(saved)
    safetensors.numpy.save_file(arrays | {name: change(arrays[name])}, tmp_path / "bad")
    with pytest.raises(DetangleError, match=f"bad: .*{words}"):
        load_forest(tmp_path / "bad")


def test_another_kind_of_file_is_refused(tmp_path):
    (tmp_path / "notes").write_text("not a forest")
    with pytest.raises(DetangleError, match="notes: not a readable safetensors"):
        load_forest(tmp_path / "notes")


@pytest.mark.parametrize(("version", "scores"), [(1, [4, 2, 2, 6, 4, 2]), (2, [5, 3, 6, 5, 1, 4])])
def test_a_stored_model_answers_as_it_did_when_it_was_written(version, scores):
    forest = load_forest(Path(__file__).parents[1] / f"fixtures/touch-v{version}.safetensors")
    (found,) = forest.predict(np.arange(FEATURE_COUNT, dtype=np.float32)[None] % 8)
    assert found == pytest.approx(np.divide(scores, 6), abs=0.002)
