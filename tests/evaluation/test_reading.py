"""The commands that take labels read them as `convert` does."""

import itertools
import pickle
import re

import pytest

from detangle_core.cli.main import build_parser, main
from detangle_core.datasets.sets import open_set
from detangle_core.errors import DetangleError
from detangle_core.formats.png import write_png
from detangle_core.labels.record import Record, Status
from detangle_core.storage.store import LabelStore
from tests.evaluation.test_evaluate_command import evaluate
from tests.formats.scenes import blocks, coco, export, tangle, write_mask, write_photo

FORMATS = ["png", "coco", "labelme", "cvat", "yolo", "native"]


@pytest.fixture
def images(tmp_path):
    return write_photo(tmp_path / "set/images/a.jpg").parent


def exported(name, folder):
    labelling = tangle()
    labelling.ignore[:] = False
    return export(labelling, name, write_photo(folder / "images/a.jpg").parent)


@pytest.mark.parametrize("with_photos", [True, False])
@pytest.mark.parametrize(("first", "second"), list(itertools.pairwise([*FORMATS, "png"])))
def test_any_format_is_scored_against_any_other(tmp_path, capsys, first, second, with_photos):
    predicted, truth = exported(first, tmp_path / "one"), exported(second, tmp_path / "two")
    if not with_photos:
        (tmp_path / "two/images/a.jpg").unlink()
    if second == "yolo" and not with_photos:  # which states no size
        assert "--images names" in evaluate(capsys, predicted, truth, status=1)[1]
        return
    scores, _ = evaluate(capsys, predicted, truth)
    assert (scores["true_people"], scores["forward"], scores["part_miou"]) == (2, 100, 100)


def test_a_black_and_white_truth_is_a_person_beside_png_photos(tmp_path, capsys):
    write_photo(tmp_path / "set/images/a.png")
    write_mask(tmp_path / "set/masks/a_mask.png", blocks(255))
    write_mask(tmp_path / "out/people/a.png", blocks(1))
    scores, said = evaluate(capsys, tmp_path / "out", tmp_path / "set")
    assert (scores["true_people"], scores["forward"]) == (1, 100) and "black and white" in said


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(
    "options", [["--map", "4=arm", "--map", "5-6=leg"], ["--from", "pascal-person-part"]]
)
def test_another_numbering_is_refused_and_the_advice_goes_to_its_side(
    tmp_path, capsys, options, swapped
):
    for name, ours, theirs in (("a", (1, 2, 3, 3), (1, 2, 3, 4)), ("b", (1, 4, 4), (1, 5, 6))):
        write_mask(tmp_path / f"ours/parts/{name}.png", blocks(*ours))
        write_mask(tmp_path / f"theirs/parts/{name}.png", blocks(*theirs))
    sides = [tmp_path / "ours", tmp_path / "theirs"][:: -1 if swapped else 1]
    scores, said = evaluate(capsys, *sides, status=1)
    assert scores is None and "no part: 6" in said
    scores, said = evaluate(capsys, *sides, *options)
    assert (scores["photos"], scores["part_miou"]) == (2, 100)
    assert f"meant for the {'predictions' if swapped else 'truth'}." in said
    assert "one person each" not in said  # no people are scored


def test_a_rule_may_name_its_side_and_an_unused_one_is_pointed_out(images, tmp_path, capsys):
    truth = coco(images, {"segmentation": [[2, 5, 8, 5, 8, 15, 2, 15]]})
    masks = write_mask(tmp_path / "masks/a.png", blocks(1, 2)).parent
    scores, said = evaluate(capsys, masks, truth, "--map=predictions:1=person", "--map=cat=skip")
    assert (scores["predicted_people"], scores["forward"]) == (1, 100)
    assert re.findall(r"--map (\S+): nothing", said) == ["cat"]


def test_values_that_look_like_classes_are_questioned(images, capsys):
    write_mask(images.parent / "people/a.png", blocks(15, 12))
    _, said = evaluate(capsys, images.parent, images.parent)
    assert "12, 15 as people" in said and "--map 15=person" in said


@pytest.fixture
def changed(tmp_path):
    """a.jpg was replaced, and b.jpg and c.jpg have swapped their names. Person k is in the k-th."""
    store = LabelStore(tmp_path / "photos")
    for person, name in enumerate("abc", 1):
        photo, labelling = write_photo(store.root / f"{name}.jpg"), tangle()
        photo.write_bytes(photo.read_bytes() + bytes([person]))
        labelling.people[labelling.people > 0] = person
        store.save(photo, Record(labelling, Status.DONE))
        write_png(labelling, tmp_path / "out", name)
    write_photo(store.root / "a.jpg")
    for old, new in ("bx", "cb", "xc"):
        (store.root / f"{old}.jpg").rename(store.root / f"{new}.jpg")
    return store.root


def test_labels_follow_their_photos_or_are_left_out(changed, capsys):
    scores, said = evaluate(capsys, changed.parent / "out", changed, status=1)
    assert scores["photos"] == 2 and "a.jpg: has changed" in said and "b.jpg is c.jpg" in said
    assert evaluate(capsys, changed.parent / "out", changed, "--keep-changed")[0]["photos"] == 3
    examples = open_set(changed).checked().examples
    assert {e.photo.name: e.load().labelling.person_ids() for e in examples} == {
        "b.jpg": [3],
        "c.jpg": [2],
    }


def test_training_says_what_it_leaves_out_before_it_starts(changed, capsys, monkeypatch):
    def stop(sources, *_):
        raise DetangleError(f"would train on {len(sources)}")

    monkeypatch.setattr("detangle_core.training.run.TrainingRun", stop)
    main(["train", str(changed), "--out", str(changed.parent / "tuned")])
    said = capsys.readouterr().err
    assert "a.jpg: has changed" in said and "b.jpg is c.jpg" in said and "train on 2" in said


def test_a_caller_without_options_is_advised_of_none(changed, images):
    write_mask(images.parent / "people/a.png", blocks(255))
    for source in (changed, images.parent):
        labels = open_set(source).checked()
        assert labels.notes and "--" not in " ".join([*labels.notes, *labels.failures])


def test_loading_twice_counts_once(images):
    write_mask(images.parent / "people/a.png", blocks(255))
    labels = open_set(images.parent).checked().checked()
    assert labels.notes == ("Took the white of black and white masks as person 1: 1 (a).",)


@pytest.mark.parametrize("command", ["convert", "evaluate", "learn", "train"])
def test_each_command_has_the_options_that_the_readers_advise(command, capsys):
    with pytest.raises(SystemExit):
        build_parser(command).parse_args([command, "--help"])
    advised = {"--from", "--map", "--images", "--ids-from", "--keep-changed"}
    assert advised <= set(re.findall(r"--[\w-]+", capsys.readouterr().out))


def test_examples_can_be_sent_to_other_processes_and_other_files_do_no_harm(changed):
    (changed / "detangle-labels/settings.json").write_text("{}")
    labels = open_set(changed)
    assert not labels.failures and "settings.json" in " ".join(labels.notes)
    for source in (labels, open_set(changed.parent / "out")):
        copy = pickle.loads(pickle.dumps(source.examples[-1]))
        assert copy.load().labelling.people.any()
