"""What the person network is trained on."""

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from detangle_core import Part
from detangle_core.cli.main import main
from detangle_core.networks import prompts
from detangle_core.networks.looks import OUTPUT_STRIDE
from detangle_core.training import example as ex
from detangle_core.training.dataset import Dataset, find_sources
from detangle_core.training.embraces import with_guest
from detangle_core.training.example import TrainingSource
from detangle_core.training.joint_estimates import with_skeletons
from detangle_core.training.person_crops import person_crop, with_corrections
from tests.scenes import drawn_people

PHOTO, _, TRUTH = drawn_people([250])
ARM_COLOUR = (250, 0, 250)


def reaching_person():
    """The drawn person, with the right-hand arm held out sideways from (290, 107) to (410, 107)."""
    example = ex.example_from_labels(PHOTO.copy(), TRUTH)
    example.classes[:, 286:], example.owners[:, 286:] = ex.BACKGROUND, 0
    example.photo[:, 286:] = PHOTO[0, 0]
    for columns, part in ((slice(286, 346), ex.UPPER_ARM), (slice(346, 416), ex.LOWER_ARM)):
        example.classes[97:117, columns], example.owners[97:117, columns] = part, 1
        example.photo[97:117, columns] = ARM_COLOUR
    person = ex.Person(ex.box_of(example.owners > 0), example.people[0].head)
    example = ex.TrainingExample(example.photo, example.classes, example.owners, (person,))
    return ex.with_outlines_noted(with_skeletons(example))


def test_joints_are_read_off_the_part_masks():
    skeleton = reaching_person().people[0].skeleton
    arm = skeleton[skeleton[:, prompts.HAND, 2].argmax(), : prompts.HAND + 1, :2]
    assert arm == pytest.approx(np.array([[290, 107], [346, 107], [393, 107], [412, 107]]), abs=3)


def test_a_pasted_arm_lies_on_the_host_and_is_labelled_as_the_guests():
    host = ex.with_outlines_noted(ex.example_from_labels(PHOTO, TRUTH))
    guest, random, embraces = reaching_person(), np.random.default_rng(0), 0
    for _ in range(20):
        scene = with_guest(host, 0, lambda: guest, random)
        red, green, blue = np.moveaxis(scene.photo.astype(int), 2, 0)
        arm = (red > 225) & (green < 8) & (blue > 225)
        assert (scene.owners[arm] == 0b10).all()
        was_hosts = TRUTH.people[: len(arm)] > 0
        torso_in_front = (was_hosts & (scene.owners == 0b10) & (scene.classes == ex.TORSO)).any()
        embraces += (arm & was_hosts).sum() > 100 and not torso_in_front
    assert embraces >= 4


def test_simulated_clicks_tell_the_truth_and_aim_at_errors():
    dataset, random = Dataset([TrainingSource(reaching_person)]), np.random.default_rng(0)
    for crop in filter(
        lambda crop: crop.is_real, (person_crop(dataset, random) for _ in range(12))
    ):
        mask = np.roll(crop.own, 9, 1)
        prompt = with_corrections(prompts.Prompt(), mask, crop.own, crop.foreign, random)
        on_errors = 0
        for lines, wanted in ((prompt.included, True), (prompt.excluded, False)):
            for line in lines:
                columns, rows = (line // OUTPUT_STRIDE).astype(int).T
                assert (crop.own[rows, columns] == wanted).all()
                on_errors += (mask[rows, columns] != wanted).all()
        assert on_errors


@pytest.fixture
def single_people(tmp_path):
    """LSP and Clothing Co-Parsing, with the drawn person in each."""
    lsp, clothing = tmp_path / "lsp", tmp_path / "clothing-co-parsing"
    for folder in (lsp / "images", clothing / "photos", clothing / "annotations/pixel-level"):
        folder.mkdir(parents=True)
    Image.fromarray(PHOTO).save(lsp / "images/im00001.jpg")
    right = [(232, 330), (232, 270), (232, 205), (201, 175), (201, 140), (201, 100)]
    left = [(500 - x, y) for x, y in right]
    joints = [*right[:3], *left[2::-1], *right[3:], *left[:2:-1], (250, 92), (250, 48)]
    savemat(lsp / "joints.mat", {"joints": np.array([(*xy, 1.0) for xy in joints])[..., None]})
    names = np.array(["null", "hair", "shirt", "skin", "jeans"], object)
    savemat(clothing / "label_list.mat", {"label_list": names})
    for stem, mask in (("0001", TRUTH.parts), ("0002", 0 * TRUTH.parts)):
        Image.fromarray(PHOTO).save(clothing / f"photos/{stem}.jpg")
        savemat(clothing / f"annotations/pixel-level/{stem}.mat", {"groundtruth": mask})
    return tmp_path


def test_the_labels_of_single_people_allow_the_truth(single_people):
    lsp, clothing, empty = (source.read() for source in find_sources(single_people))
    true_classes = ex.example_from_labels(PHOTO, TRUTH).classes
    for example in (lsp, clothing):
        assert ((example.classes & true_classes) > 0).mean() > 0.995
        assert example.owners[150, 201] == 1 and not example.owners[20, 20] & 1
        assert example.people[0].head == pytest.approx([250, 70, 22], abs=3)
    assert lsp.classes[160, 201] == ex.LOWER_ARM
    assert (clothing.classes[TRUTH.parts == Part.LEG] == ex.LEG).all()
    assert (empty.classes == ex.ANYTHING).all()


def test_photos_with_unlabelled_bystanders_do_not_train_the_photo_network(single_people, capsys):
    words = ["train", str(single_people), "--fine-tune", "--out", str(single_people / "run")]
    assert main([*words, "--only", "photo"]) == 2
    assert "no photo has everybody in it labelled" in capsys.readouterr().err
