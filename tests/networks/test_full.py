"""The full networks, with their real weights, on NASA's portrait of an astronaut."""

from dataclasses import replace

import numpy as np
import pytest
from skimage import data

from detangle_core import Click, Part, correct, detangle, load_maps, save_maps
from detangle_core.networks.found_joints import Kind
from detangle_core.networks.interface import Seen
from detangle_core.networks.models.dinov2 import Dinov2
from detangle_core.networks.models.full import FullNetworks
from detangle_core.networks.models.sam import SamEncoder
from detangle_core.networks.prompts import Prompt
from detangle_core.networks.weights import NetworkFiles
from detangle_core.sample import sample_photo

PHOTO = sample_photo()
FACES = (130, 248), (150, 436)


@pytest.fixture(scope="module")
def networks(pretrained_files):
    return FullNetworks(NetworkFiles(None, pretrained_files))


@pytest.fixture(scope="module")
def draft(networks):
    return detangle(PHOTO, networks=networks)


def test_a_real_photo_gets_its_one_person_and_their_parts(with_full_networks):
    result = detangle(data.astronaut())
    labels = result.full_labelling()
    assert result.networks.name == "full" and len(labels.person_ids()) == 1
    seen = [labels.parts[place] for place in ((120, 225), (330, 220), (420, 40), (60, 420))]
    assert seen == [Part.HEAD, Part.TORSO, Part.ARM, Part.BACKGROUND]


def test_each_person_has_a_head_and_a_box_around_their_pixels(draft):
    people = draft.labelling.people
    assert len(draft.labelling.person_ids()) == 2
    for head in (head for head in draft.heads if head.person in people):
        rows, columns = np.nonzero(people == head.person)
        assert not head.hidden and head.box_score > 0.9
        assert head.box[:2] == pytest.approx((columns.min(), rows.min()), abs=25)


@pytest.mark.parametrize("turns", [1, 2])
def test_a_turned_photo_gets_the_same_people(draft, networks, turns):
    turned = detangle(np.rot90(PHOTO, turns), networks=networks).full_labelling().people
    turned, people = np.rot90(turned, -turns), draft.full_labelling().people
    for face in FACES:
        one, other = people == people[face], turned == turned[face]
        assert (one & other).sum() > 0.95 * (one | other).sum()


def test_a_click_on_a_large_person_encodes_nothing_again(draft, monkeypatch):
    monkeypatch.setattr(Dinov2, "forward", lambda *_: pytest.fail("the photo was encoded again"))
    before = draft.full_labelling().people
    after = correct(draft, Click(345, 345, int(before[FACES[1]]))).full_labelling().people
    assert before[345, 345] != after[345, 345] == before[FACES[1]]
    assert (before != after).sum() > 100


def test_small_people_are_looked_at_closely(networks):
    wall = np.full((1200, 2400, 3), (180, 190, 200), np.uint8)
    wall[-376:, 900:1580] = PHOTO
    people = detangle(wall, networks=networks).full_labelling().people[-376:, 900:1580]
    assert 0 != people[FACES[0]] != people[FACES[1]] != 0
    assert people[300, 200] == people[FACES[0]] and people[300, 480] == people[FACES[1]]


def test_saved_maps_keep_the_boxes_and_give_the_same_people(draft, tmp_path):
    save_maps(draft.maps, tmp_path / "maps.npz")
    again = detangle(PHOTO, maps=load_maps(tmp_path / "maps.npz"))
    assert [head.box for head in again.heads] == [head.box for head in draft.heads]
    assert np.array_equal(again.labelling.people, draft.labelling.people)


@pytest.mark.parametrize("shape", [(1, 1), (3, 700), (64, 64)])
def test_a_blank_photo_of_any_shape_has_nobody(networks, shape):
    result = detangle(np.full((*shape, 3), 90, np.uint8), networks=networks)
    assert result.notes == ("No people were found.",)


@pytest.mark.parametrize("turns", [0, 1])
def test_sam_outlines_what_is_pointed_at_and_encodes_a_view_once(
    networks, draft, monkeypatch, turns
):
    bar = np.zeros((120, 200), bool)
    bar[20:50, 110:190] = True
    pixels = np.where(bar[..., None], (200, 40, 40), (90, 120, 90)).astype(np.uint8)
    view = Seen(pixels, replace(draft.maps, turns=turns))
    prompts = Prompt(included=(np.array([[170.0, 30]]),)), Prompt(box=np.array([108, 18, 192, 52]))
    for prompt in prompts:
        likeliest = networks.segment(draft.seen, prompt, view)[0]
        assert (likeliest.mask != bar).sum() < 0.05 * bar.sum() and likeliest.expected_iou > 0.8
        monkeypatch.setattr(SamEncoder, "forward", lambda *_: pytest.fail("encoded again"))


@pytest.mark.parametrize("turns", [0, 1])
def test_the_joints_are_found_where_they_are_in_the_photo(networks, turns):
    maps = detangle(np.rot90(data.astronaut(), turns), networks=networks).maps
    nose = max((each for each in maps.joints if each.kind is Kind.NOSE), key=lambda j: j.score)
    true = 250 + 250j + ((224 + 127j) * 500 / 512 - 250 - 250j) * (-1j) ** turns
    assert abs(nose.place - true) < 12 and abs(nose.head - true) < 40
