"""Pose sets and the labels' own joints, written in every format that has joints."""

import json

import numpy as np
import pytest
import yaml
from pycocotools.coco import COCO
from pycocotools.cocoeval import COCOeval
from scipy.io import loadmat

from detangle_core.cli.main import main
from detangle_core.datasets.conversion import export
from detangle_core.datasets.table import FORMATS
from detangle_core.formats import mpii, uci
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.labels import rle
from detangle_core.labels.pins import seed_pins
from detangle_core.labels.poses import Joint, Pose, PosedPhoto
from detangle_core.labels.record import Record, pin_fields
from detangle_core.storage.store import LabelStore
from tests.formats.scenes import (
    BODY,
    assert_same,
    blocks,
    joints_in,
    read_one,
    tangle,
    told,
    write_json,
    write_photo,
    write_text,
    write_uci,
    yolo_pose,
)
from tests.formats.test_joints import SOURCES, flat, keypoints, places

OUTPUTS = {
    "coco-keypoints": "out.json",
    "yolo-pose": "out",
    "mpii": "out.json",
    "uci": "out.mat",
    "coco": "out.json",
    "cvat": "out.xml",
    "labelme": "out",
}


def convert(source, name, images, *options, status=0):
    out = images.parent / "written" / OUTPUTS.get(name, "out")
    words = "convert", source, "--to", name, "--images", images, "--out", out, *options
    assert main(list(map(str, words))) == status
    return out


def poses_in(source, images):
    return joints_in(source, images).posed[images / "a.jpg"].poses


@pytest.mark.parametrize("source", SOURCES)
def test_every_pose_set_can_be_the_source(images, source):
    write_photo(images / "b.jpg")
    (pose,) = poses_in(convert(SOURCES[source](images), "coco-keypoints", images), images)
    assert places(pose) == BODY


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_format_keeps_each_joint_that_it_can_and_names_the_others(images, capsys, name):
    values = [*flat(2), 20.125, 0.1, 1]
    values[3:6], values[6 * 3 + 2] = (0, 0, 0), 1
    source = keypoints(images, values, [*(name.title() for name in BODY), "Tail tip"])
    (before,), (after,) = poses_in(source, images), poses_in(convert(source, name, images), images)
    held, said = FORMATS[name].fixed_joints, capsys.readouterr().err
    assert after.joints.keys() == {name for name in before.joints if name in held or not held}
    for joint, (x, y, visible) in after.joints.items():
        assert (x, y) == pytest.approx(before.joints[joint][:2], abs=1e-6)
        assert visible == (before.joints[joint].visible or name == "mpii")
    assert ("left out: Tail tip" in said, "hidden" in said) == (bool(held), name == "mpii")
    assert held or after.own_names["left_hip"] == "Left_Hip"


def test_unnamed_joints_that_we_do_not_use_are_kept(images):
    values = flat(0.9) + [value for n in range(9) for value in (20 + n, 7, 0.9)]
    source = write_json(images.parent / "halpe.json", [{"image_id": "a.jpg", "keypoints": values}])
    content = json.loads(convert(source, "coco-keypoints", images).read_text())
    assert content["categories"][0]["keypoints"][-2:] == ["left_heel", "right_heel"]
    assert content["annotations"][0]["keypoints"] == [2 if v == 0.9 else v for v in values]


def test_coco_keypoints_keep_their_numbers_and_score_as_before(images):
    person = {"id": 70, "image_id": 9, "category_id": 3, "iscrowd": 0, "area": 77.7}
    person |= {"bbox": [0.1, 2.2, 15.3, 40], "keypoints": [3, 4, 0, *flat(1)[3:]]}
    unposed = person | {"id": 71, "keypoints": [0] * 51, "num_keypoints": 0}
    category = {"id": 3, "name": "person", "keypoints": list(BODY), "skeleton": [[16, 14]]}
    annotations = [person | {"num_keypoints": 16}, unposed]
    content = {"images": [{"id": 9, "file_name": "a.jpg"}], "annotations": annotations}
    source = write_json(images.parent / "set.json", content | {"categories": [category]})
    written = COCO(convert(source, "coco-keypoints", images))
    assert written.dataset["annotations"] == annotations
    assert written.cats[3].items() >= category.items()


@pytest.mark.parametrize("name", ["coco-keypoints", "coco"])
def test_pycocotools_scores_the_joints(images, name):
    truth = COCO(convert(SOURCES["labelme"](images), name, images))
    for shift, precision in ((0, 1), (9, 0)):
        found = [v + shift * (n % 3 == 0) for n, v in enumerate(flat(1))]
        result = {"image_id": 1, "category_id": 1, "score": 1, "keypoints": found}
        scores = COCOeval(truth, truth.loadRes([result]), "keypoints")
        scores.evaluate(), scores.accumulate(), scores.summarize()
        assert scores.stats[0] == pytest.approx(precision)


@pytest.mark.parametrize("third", [(), (1,)])
def test_yolo_lines_keep_their_numbers(images, third):
    source = write_text(images.parent / "set/labels/a.txt", yolo_pose(*third) + "\n")
    out = convert(source.parent.parent, "yolo-pose", images)
    assert (out / "labels/a.txt").read_text() == source.read_text()
    assert yaml.safe_load((out / "data.yaml").read_text())["kpt_shape"] == [17, 2 + len(third)]


def test_yolo_pose_is_what_ultralytics_accepts(images, capsys):
    out = convert(keypoints(images, [-3, *flat(2)[1:]]), "yolo-pose", images, "--split", "0.2")
    line, described = np.loadtxt(out / "labels/a.txt"), (out / "data.yaml").read_text()
    assert line.min() >= 0 and max(*line[1:5], *line[5::3], *line[6::3]) <= 1
    assert line[5:11] == pytest.approx([0, 0, 0, 10 / 40, 4 / 30, 2])
    flips = [0, 2, 1, 4, 3, 6, 5, 8, 7, 10, 9, 12, 11, 14, 13, 16, 15]
    assert yaml.safe_load(described)["flip_idx"] == flips and "val: val.txt" in described
    assert "outside their photo" in capsys.readouterr().err
    convert(keypoints(images, flat(2)[:6], ["nose", "neck"]), "yolo-pose", images, status=1)


def test_mpii_keeps_its_numbers_and_counts_from_one(images):
    person = {"image": "a.jpg", "joints": [[0.1, 7.3]] * 15 + [[5, 5]], "center": [9, 9.5]}
    person |= {"joints_vis": [1] * 15 + [0], "scale": 0.123}
    out = convert(write_json(images.parent / "set.json", [person]), "mpii", images)
    assert json.loads(out.read_text()) == [person]
    (person,) = json.loads(convert(keypoints(images, flat(2)), "mpii", images).read_text())
    assert person["joints"][0] == [8, 27] and person["joints"][9] == [-1, -1]
    assert [name for name, on in zip(mpii.JOINTS, person["joints_vis"], strict=True) if not on] == [
        *("pelvis", "thorax", "neck", "head_top")
    ]


def assert_same_entries(found, expected):
    for new, old in zip(*(loadmat(f)["proxemic"][0] for f in (found, expected)), strict=True):
        for field in set(old.dtype.names) - {"persons"}:
            np.testing.assert_array_equal(new[field], old[field])
        for person, before in zip(new["persons"][0], old["persons"][0], strict=True):
            for field in ("coor", "vis", "scale"):
                np.testing.assert_array_equal(person[field], before[field])


def uci_photos(images, source):
    for photo in uci.read_uci(source, mirrored=True):
        write_photo(images / photo.name, (8, 8))


def test_uci_keeps_its_numbers_touches_and_mirrored_copies(images, capsys):
    uci_photos(images, source := write_uci(images.parent / "labels.mat"))
    assert_same_entries(convert(source, "uci", images), source)
    convert(source, "coco-keypoints", images)
    assert "no touch labels" in capsys.readouterr().err


def test_ucis_first_arm_is_on_the_left_of_the_photo(images, capsys):
    from_behind = [18 - value if n % 3 == 0 else value for n, value in enumerate(flat(2))]
    (entry,) = loadmat(convert(keypoints(images, from_behind), "uci", images))["proxemic"][0]
    assert entry["persons"][0, 0]["coor"][[2, 4, 6, 8], 0].tolist() == [7, 5, 13, 15]
    assert "face away" in capsys.readouterr().err


def test_beside_our_labels_a_skeleton_goes_to_whoever_it_drafted_or_lies_on(images):
    def forearm(x, y):
        return Pose({"left_elbow": Joint(x, y), "left_wrist": Joint(x + 2, y)})

    drafted, on_first, on_nobody = forearm(4, 8), forearm(4, 16), forearm(20, 2)
    loaders = {images / "a.jpg": lambda: Record(tangle(), poses={4: drafted})}
    posed = {images / "a.jpg": PosedPhoto("a", (on_nobody, drafted, on_first))}
    report = export(loaders, FORMATS["labelme"], images.parent, PhotoIndex(images), posed=posed)
    shapes = json.loads((images.parent / "a.json").read_text())["shapes"]
    elbows = {each["group_id"]: each["points"] for each in shapes if each["label"] == "left_elbow"}
    assert elbows == {4: [[4, 8]], 1: [[4, 16]]} and "nobody's mask" in told(report)


def test_touch_labels_of_our_own_get_the_code_of_the_nearest_hands(images):
    first, _ = uci.read_uci(write_uci(images.parent / "labels.mat"))
    touch = {(1, 4): frozenset({"hand-hand"})}
    poses = {1: Pose(first.poses[0].joints), 4: Pose(first.poses[1].joints)}
    loaders = {images / "a.jpg": lambda: Record(tangle(), touch=touch, poses=poses)}
    report = export(loaders, FORMATS["uci"], images.parent, PhotoIndex(images))
    (entry,) = loadmat(images.parent / "labels.mat")["proxemic"][0]
    codes = [(a, b, *entry["touchname"][0, c]) for a, b, c in np.argwhere(entry["touchlabel"])]
    assert codes == [(0, 1, "RHLH"), (1, 0, "LHRH")] and "nearest" in told(report)


@pytest.mark.parametrize("name", ["coco", "cvat", "labelme", "labelme-polygons"])
def test_joints_stay_with_their_mask_even_if_they_lie_on_another(images, name):
    source = keypoints(images, flat(2))
    content = json.loads(source.read_text())
    (person,) = content["annotations"]
    other = person | {"keypoints": [0] * 51, "segmentation": rle.encode(blocks(1, 1) > 0)}
    content["annotations"] = [other, person | {"segmentation": rle.encode(blocks(0, 0, 0, 1) > 0)}]
    out = convert(write_json(source, content), name, images)
    (images.parent / "back").mkdir()
    out = out.rename(images.parent / "back" / out.name)
    annotations = json.loads(convert(out, "coco", images).read_text())["annotations"]
    found = [(each["bbox"][0], each["keypoints"]) for each in annotations]
    assert found == [(2, [0] * 51), (20, flat(2))]


@pytest.mark.parametrize("name", OUTPUTS)
def test_the_joints_that_labels_were_drafted_from_are_exported(images, name):
    wrist, store = Pose({"left_wrist": Joint(3.5, 8)}), LabelStore(images)
    store.save(images / "a.jpg", Record(tangle(), **pin_fields(seed_pins([wrist, wrist]))))
    out = convert(store.folder, name, images)
    (pose,) = poses_in(out, images)
    assert pose.joints["left_wrist"] == pytest.approx((3.5, 8, True))
    if FORMATS[name].has_masks:
        assert_same(read_one(out, name, images)[0], tangle())


def test_labels_and_formats_that_cannot_hold_joints_say_so(images, capsys):
    convert(SOURCES["mmpose"](images), "native", images, status=1)
    assert "cannot hold a pose set's skeletons" in capsys.readouterr().err
    content = json.loads((source := keypoints(images, flat(2))).read_text())
    content["annotations"][0]["segmentation"] = rle.encode(blocks(1) > 0)
    convert(write_json(source, content), "png", images)
    assert "Left out the joints" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("source", "name", "out"),
    [
        ("coco", "coco-keypoints", "joints.json"),
        ("coco", "mpii", "joints.json"),
        ("yolo", "yolo-pose", ""),
        ("mmpose", "labelme", "predictions"),
        ("mmpose", "mpii", "predictions/a.json"),
    ],
)
def test_a_source_is_never_overwritten(images, source, name, out):
    words = SOURCES[source](images), "--to", name, "--images", images, "--out", images.parent / out
    assert main(["convert", *map(str, words)]) == 2


def test_the_real_sets_keep_their_numbers(shared_data, images):
    folder = shared_data / "formats/mpii"
    source, out = folder / "test_mpii.json", images.parent / "out.json"
    assert (
        main(["convert", *map(str, (source, "--to", "mpii", "--images", folder, "--out", out))])
        == 0
    )
    assert json.loads(out.read_text()) == json.loads(source.read_text())


def stored(images, poses, **fields):
    store = LabelStore(images)
    store.save(images / "a.jpg", Record(tangle(), poses=poses, people=frozenset(poses), **fields))
    return store


def mpii_person(images):
    person = {"image": "a.jpg", "joints": [[n + 1.5, 7.25] for n in range(16)], "center": [9, 9.5]}
    return write_json(images.parent / "set.json", [person | {"joints_vis": [1] * 16, "scale": 0.1}])


@pytest.mark.parametrize("with_set", [False, True])
@pytest.mark.parametrize("name", OUTPUTS)
def test_an_edited_joint_reaches_every_export_with_the_rest_of_its_skeleton(images, name, with_set):
    posed = joints_in(mpii_person(images), images).posed
    (pose,) = posed[images / "a.jpg"].poses
    store = stored(images, {4: pose.with_joints({"neck": Joint(20, 10), "left_elbow": None})})
    if with_set:  # as the window exports
        out, photo = images.parent / OUTPUTS[name], images / "a.jpg"
        loaders, files = {photo: lambda: store.load(photo)}, {photo: store.path_for(photo)}
        export(loaders, FORMATS[name], out, PhotoIndex(images), posed=posed, label_files=files)
    else:
        out = convert(store.folder, name, images)
    (found,) = poses_in(out, images)
    held = set(FORMATS[name].fixed_joints or mpii.JOINTS).intersection(mpii.JOINTS)
    assert found.joints.keys() == held - {"left_elbow"}
    assert found.joints["neck"] == pytest.approx((20, 10, True))
    assert found.joints["head_top"] == pytest.approx(pose.joints["head_top"])


@pytest.mark.parametrize("name", OUTPUTS)
def test_drafted_joints_are_written_only_by_formats_of_joints_alone(images, capsys, name):
    pose = Pose({joint: Joint(x, y) for joint, (x, y) in BODY.items()})
    out = convert(stored(images, {1: pose.as_draft()}).folder, name, images)
    assert ("nobody has confirmed" in capsys.readouterr().err) != FORMATS[name].has_masks
    if FORMATS[name].has_masks:
        assert "wrist" not in (out / "a.json" if out.is_dir() else out).read_text()
    else:
        assert poses_in(out, images)[0].joints["left_wrist"] == pytest.approx((14, 16, True))


def test_stored_skeletons_keep_the_numbers_of_their_source(images):
    source = mpii_person(images)
    out = convert(stored(images, {1: poses_in(source, images)[0]}).folder, "mpii", images)
    assert json.loads(out.read_text()) == json.loads(source.read_text())

    content = json.loads((source := keypoints(images, flat(2))).read_text())
    content["images"][0]["id"], content["categories"][0]["id"] = 9, 3
    (person,) = content["annotations"]
    person |= {"id": 70, "image_id": 9, "category_id": 3, "area": 7.5, "bbox": [1, 2, 15, 25.5]}
    (pose,) = poses_in(write_json(source, content), images)
    out = convert(stored(images, {1: pose}).folder, "coco-keypoints", images)
    assert COCO(out).anns[70] == person | {"iscrowd": 0, "num_keypoints": 17}


def test_ucis_touch_codes_follow_their_people_to_new_numbers(images):
    first, _ = uci.read_uci(source := write_uci(images.parent / "labels.mat"))
    touch = {(1, 4): first.touches[1, 2]}
    out = convert(
        stored(images, dict(zip((4, 1), first.poses, strict=True)), touch=touch).folder,
        "uci",
        images,
    )
    new, old = (loadmat(file)["proxemic"][0, 0] for file in (out, source))
    assert new["ims"] == old["ims"]
    np.testing.assert_array_equal(new["touchlabel"], old["touchlabel"][::-1, ::-1])
    np.testing.assert_array_equal(new["persons"][0, 0]["coor"], old["persons"][0, 1]["coor"])


def test_an_edited_line_of_two_numbers_a_joint_keeps_its_layout(images, capsys):
    source = write_text(images.parent / "set/labels/a.txt", yolo_pose() + "\n")
    (pose,) = poses_in(source.parent.parent, images)
    poses = {1: pose, 4: pose.with_joints({"nose": Joint(20, 15, False)})}
    out = convert(stored(images, poses).folder, "yolo-pose", images)
    kept, edited = np.loadtxt(out / "labels/a.txt")
    assert kept.tolist() == np.loadtxt(source).tolist() and "hidden" in capsys.readouterr().err
    assert edited == pytest.approx([*kept[:5], 0.5, 0.5, *kept[7:]])


def test_openposes_hands_and_face_are_said_to_be_left_out(images):
    person = {"pose_keypoints_2d": flat(0.9), "hand_left_keypoints_2d": [5, 5, 0.9] * 21}
    for hands, said in ((person, True), (person | {"hand_left_keypoints_2d": []}, False)):
        source = write_json(images.parent / "a_keypoints.json", {"people": [hands]})
        assert ("hands and the face" in told(joints_in(source, images).report)) == said
