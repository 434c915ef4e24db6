"""Finding the public data sets in a folder, and reading their photos as training examples."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import count
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats.common.geometry import decode_mask
from detangle_core.formats.common.matlab import elements, read_matlab
from detangle_core.formats.uci import read_uci
from detangle_core.labels.poses import HIDDEN, LIMB_JOINTS, MISSING, VISIBLE, Pose
from detangle_core.labels.resampling import resize, resize_labels, scaled_shape
from detangle_core.networks import prompts
from detangle_core.photos import list_photos, load_photo
from detangle_core.training import example as ex
from detangle_core.training.joint_estimates import classes_along
from detangle_core.training.pascal import read_pascal

COCO_JOINTS = [joint for joint in range(len(LIMB_JOINTS)) if joint != prompts.HAND]

LSP_JOINT_COUNT = 14
NECK, HEAD_TOP = 12, 13
# The right and the left one of each joint.
LSP_INDICES = {
    prompts.ANKLE: [0, 5],
    prompts.KNEE: [1, 4],
    prompts.HIP: [2, 3],
    prompts.WRIST: [6, 11],
    prompts.ELBOW: [7, 10],
    prompts.SHOULDER: [8, 9],
}
LSP_BONES = [(0, 1), (1, 2), (2, 8), (6, 7), (7, 8), (8, 9), (2, 3), (2, 9), (3, 8)]
LSP_BONES += [(NECK, HEAD_TOP), (5, 4), (4, 3), (3, 9), (11, 10), (10, 9)]
FLESH = 20  # pixels around the bones of a person 150 pixels tall that may be theirs

# The parts that each garment may cover. Any other may be on any part.
GARMENTS = {
    ex.ANYTHING: "null bag purse wallet",
    ex.HEAD: "glasses hair hat sunglasses",
    ex.LEG: "jeans leggings pants stockings tights",
    ex.LEG | ex.TORSO: "belt shorts skirt",
    ex.LOWER_LEG: "boots clogs flats heels loafers pumps sandals shoes sneakers socks wedges",
    ex.TORSO | ex.ARM: "blazer blouse shirt sweater sweatshirt t-shirt top vest",
    ex.TORSO | ex.ARM | ex.LEG: "cape cardigan coat dress jacket jumper romper suit",
}
HEAD_RADIUS = 0.068  # of the person's height
CLEAR_MARGIN = 7  # pixels around the person that are taken to hold no bystander

MEASURED_VIDEOS = ("breakdance", "dance-twirl", "parkour")  # of DAVIS; the benchmarks use them
MEASURED_EMBRACES = """
    2008_000407 2008_000423 2008_000442 2008_000447 2008_000492 2008_000636 2008_000729 2008_000734
    2008_000742 2008_000904 2008_001052 2008_001205 2008_001440 2008_001481 2008_002169 2008_002259
    2008_002458 2008_002791 2008_003090 2008_003318 2008_003608 2008_003843 2008_004984 2008_005236
    2008_007852 2009_002474 2009_002732 2010_000548 2010_001870 2010_004031
""".split()  # noqa: SIM905 - of PASCAL; the benchmarks use them
UCI_TRAINING = slice(9, 300)  # its authors test on the photos from 301 on
UCI_HEAD_SHARE = 0.9  # of half the distance from the neck to the top of the head: the radius
LEAST_SEGMENT = 1500  # pixels


def public_sources(folder: Path) -> list[ex.TrainingSource]:
    """The public sets that `folder` is or holds, laid out as the model card says."""
    sources = []
    for name, labels, find in (
        ("pascal", "boxes.json", _find_pascal),
        ("coco", "people.json", coco_sources),
        ("lsp", "joints.mat", _find_lsp),
        ("clothing-co-parsing", "label_list.mat", _find_clothing),
        ("DAVIS", "Annotations/480p", _find_davis),
        ("BSDS500", "data/groundTruth", _find_bsds),
    ):
        for path in filter(Path.exists, (folder / name / labels, folder / labels)):
            try:
                sources += find(path)
            except (KeyError, TypeError, AttributeError) as error:
                raise DetangleError(f"{path}: not laid out as expected ({error!r})") from error
    # Alone, this file would more likely lie beside someone's own labels of UCI's photos.
    if sources and (uci := folder / "uci-proxemics" / "labels.mat").exists():
        sources += _find_uci(uci)
    return sources


def read_joints(path: Path) -> np.ndarray:
    """LSP's joints, as (photos, joints, [x, y, is seen])."""
    joints = np.asarray(read_matlab(path)["joints"], float)
    if joints.shape[:2] != (LSP_JOINT_COUNT, 3):
        raise DetangleError(f"{path}: `joints` has shape {joints.shape}, not (14, 3, photos)")
    return joints.reshape(LSP_JOINT_COUNT, 3, -1).transpose(2, 0, 1)


def _find_pascal(path: Path) -> list[ex.TrainingSource]:
    boxes = read_json(path)
    sources = []
    for photo in list_photos(path.parent / "images"):
        listed = boxes.get(photo.stem, [])
        read = partial(read_pascal, photo, path.parent / "parts" / f"{photo.stem}.png", listed)
        weight, joints_weight = (1.5, 1.0) if len(listed) > 1 else (0.9, 0.3)
        if photo.stem in MEASURED_EMBRACES:
            continue
        sources.append(
            ex.TrainingSource(
                read,
                weight,
                outline_weight=0.25,
                joints_weight=joints_weight,
                hands_weight=1 if len(listed) > 1 else 0,
            )
        )
    return sources


def coco_sources(path: Path) -> list[ex.TrainingSource]:
    content = read_json(path)
    people = defaultdict(list)
    for entry in content["annotations"]:
        people[entry["image_id"]].append(entry)
    sources = []
    for image in content["images"]:
        entries = people[image["id"]]
        masks = sum("segmentation" in entry for entry in entries)
        read = partial(_read_coco, path.parent / "images" / image["file_name"], entries)
        posed = sum(any(entry.get("keypoints", ())) for entry in entries)
        weight, has_masks = 2.5 if masks > 1 else 1.0, masks > 0
        sources.append(
            ex.TrainingSource(
                read,
                weight,
                outline_weight=0.15 if has_masks else 0,
                joints_weight=min(1.5 + posed, 8) if posed else 0,
                hands_weight=1 if posed > 1 else 0,
                has_masks=has_masks,
            )
        )
    return sources


def _find_lsp(path: Path) -> list[ex.TrainingSource]:
    photos = (path.parent / "images" / f"im{number:05}.jpg" for number in count(1))
    return [
        ex.TrainingSource(
            partial(_read_lsp, photo, joints),
            0.05,
            joints_weight=0.5,
            has_masks=False,
            has_bystanders=True,
            has_joints=True,
        )
        for photo, joints in zip(photos, read_joints(path), strict=False)
        if joints[:, 2].sum() >= 10
    ]


def _find_uci(path: Path) -> list[ex.TrainingSource]:
    """Its photos are not at hand, so its skeletons teach only whose a hand is."""
    return [
        ex.TrainingSource(
            partial(uci_example, photo.poses),
            weight=0,
            hands_weight=3,
            has_masks=False,
            has_people=False,
            has_bystanders=True,
        )
        for photo in read_uci(path)[UCI_TRAINING]
    ]


def uci_example(poses: Sequence[Pose]) -> ex.TrainingExample:
    """An example without pixels. A hand whose wrist is hidden stands for that wrist."""
    people = []
    for pose in poses:
        keypoints = np.zeros((17, 3))
        for index, side in enumerate(("left", "right")):
            shoulder, elbow, wrist, hand = (
                pose.joints[f"{side}_{name}"] for name in LIMB_JOINTS[:4]
            )
            end = hand if hand.visible and not wrist.visible else wrist
            for row, (x, y, visible) in zip((5, 7, 9), (shoulder, elbow, end), strict=True):
                keypoints[row + index] = x, y, VISIBLE if visible else HIDDEN
        if (disc := pose.head()) is None:
            continue
        head = np.multiply(disc, (1, 1, UCI_HEAD_SHARE))
        people.append(ex.Person(np.zeros(4), head, keypoints=keypoints))
    nothing = np.zeros((0, 0), np.uint8)
    return ex.TrainingExample(
        np.zeros((0, 0, 3), np.uint8), nothing, nothing.astype(np.int32), tuple(people)
    )


def _find_clothing(path: Path) -> list[ex.TrainingSource]:
    masks = sorted((path.parent / "annotations" / "pixel-level").glob("*.mat"))
    photos = (path.parent / "photos" / f"{mask.stem}.jpg" for mask in masks)
    return [
        ex.TrainingSource(partial(_read_clothing, photo, mask, path), 0.5, 1.0, has_bystanders=True)
        for photo, mask in zip(photos, masks, strict=True)
    ]


def _find_davis(path: Path) -> list[ex.TrainingSource]:
    videos = (video for video in sorted(path.iterdir()) if video.name not in MEASURED_VIDEOS)
    masks = (mask for video in videos for mask in sorted(video.glob("*.png"))[::2])
    photos = path.parents[1] / "JPEGImages" / path.name
    return [
        _for_outlines(
            partial(_read_davis, photos / mask.parent.name / f"{mask.stem}.jpg", mask), 1.3
        )
        for mask in masks
    ]


def _find_bsds(path: Path) -> list[ex.TrainingSource]:
    photos = path.parent / "images"
    return [
        _for_outlines(
            partial(_read_bsds, photos / each.parent.name / f"{each.stem}.jpg", each), 1.0
        )
        for each in sorted(path.glob("*/*.mat"))
    ]


def _for_outlines(read: Callable[[], ex.TrainingExample], weight: float) -> ex.TrainingSource:
    return ex.TrainingSource(read, outline_weight=weight, has_people=False, has_bystanders=True)


def _read_coco(photo_path: Path, annotations: list[dict[str, Any]]) -> ex.TrainingExample:
    """COCO's people have masks or only boxes, and their keypoints hint at their parts."""
    photo = load_photo(photo_path)
    shape = photo.shape[:2]
    classes = np.full(shape, ex.BACKGROUND, np.uint8)
    owners = np.zeros(shape, np.int32)
    boxes = np.array([entry["bbox"] for entry in annotations], float).reshape(-1, 4)
    boxes[:, 2:] += boxes[:, :2]
    people: list[ex.Person] = []
    skeletons, crowds = [], np.zeros(shape, bool)
    for entry, box in zip(annotations, boxes, strict=True):
        joints = np.array(entry.get("keypoints") or [0] * 51, float).reshape(17, 3)
        has_mask = bool(entry.get("segmentation"))
        extent = decode_mask(entry["segmentation"], shape) if has_mask else np.zeros(shape, bool)
        if not has_mask:
            extent[ex.box_window(box)] = True
        middles = (boxes[:, :2] + boxes[:, 2:]) / 2
        enclosed = ((middles > box[:2]) & (middles < box[2:])).all(1).sum()
        unmarked_crowd = not has_mask and not joints.any() and enclosed > 4
        if entry.get("iscrowd") or unmarked_crowd or len(people) == ex.MOST_PEOPLE:
            crowds |= extent
            continue
        classes[extent] = ex.ANY_PART if has_mask else ex.ANYTHING
        owners[extent] |= 1 << len(people)
        person = ex.Person(
            box, _coco_head(joints, box), head_is_exact=False, skeleton=_coco_skeleton(joints)
        )
        people.append(replace(person, keypoints=joints) if joints.any() else person)
        face_is_seen = (joints[:5, 2] == VISIBLE).sum() >= 2
        skeletons.append(
            (np.where(extent, classes_along(person, shape, face_is_seen), 0), has_mask)
        )
    classes[crowds & (owners == 0)] = ex.ANYTHING
    drawn = sum((hint > 0).astype(np.uint8) for hint, _ in skeletons)
    for bit, (hint, has_mask) in enumerate(skeletons):
        sure = (hint > 0) & (has_mask | (drawn == 1))
        classes[sure], owners[sure] = hint[sure], 1 << bit
    return ex.TrainingExample(photo, classes, owners, tuple(people), outline_error=3)


def _coco_head(joints: np.ndarray, box: np.ndarray) -> np.ndarray | None:
    """A head estimated from the nose, eyes and ears."""
    face = joints[:5][joints[:5, 2] > 0, :2]
    if len(face) < 2:
        return None
    ears = joints[3:5][joints[3:5, 2] > 0, :2]
    spread = np.linalg.norm(face[:, None] - face, axis=2).max()
    centre = face.mean(0) if not len(ears) else 0.6 * ears.mean(0) + 0.4 * face.mean(0)
    radius = spread * (1.6, 0.92, 0.74)[len(ears)]
    radius = np.clip(radius, 0.07 * np.sqrt(np.prod(box[2:] - box[:2])), None)
    return np.array([centre[0], centre[1] - 0.12 * radius, max(radius, 2.0)])


def _coco_skeleton(joints: np.ndarray) -> np.ndarray | None:
    skeleton = prompts.no_skeleton()
    skeleton[:, COCO_JOINTS] = joints[5:].reshape(6, 2, 3).swapaxes(0, 1)
    return skeleton if skeleton[..., 2].any() else None


def _read_lsp(photo_path: Path, joints: np.ndarray) -> ex.TrainingExample:
    """LSP-extended has one person's joints in each photo, and nobody's mask."""
    photo = load_photo(photo_path)
    shape, seen, places = photo.shape[:2], joints[:, 2] > 0, joints[:, :2] - 0.5
    skeleton = prompts.no_skeleton()
    for joint, both in LSP_INDICES.items():
        skeleton[:, joint] = np.column_stack([places[both], np.where(seen[both], VISIBLE, MISSING)])
    head = None
    if seen[[NECK, HEAD_TOP]].all():
        radius = max(0.45 * float(np.linalg.norm(places[NECK] - places[HEAD_TOP])), 6)
        head = np.array([*(0.45 * places[NECK] + 0.55 * places[HEAD_TOP]), radius])
    box = np.array([*places[seen].min(0) - FLESH / 2, *places[seen].max(0) + FLESH / 2])
    limbs = skeleton[::-1, COCO_JOINTS].swapaxes(0, 1).reshape(-1, 3)
    keypoints = np.concatenate([np.full((5, 3), ex.UNLABELLED), limbs])
    person = ex.Person(box, head, head_is_exact=False, skeleton=skeleton, keypoints=keypoints)

    near = np.zeros(shape, np.uint8)
    if seen.all():
        lines = [places[list(bone)].round().astype(np.int32) for bone in LSP_BONES]
        cv2.polylines(near, lines, False, 1, 2 * FLESH)
    else:
        near[ex.box_window(box + FLESH * np.array([-1, -1, 1, 1]))] = 1
    hint = classes_along(person, shape, face_is_seen=True)
    classes = np.where(hint > 0, hint, np.uint8(ex.ANYTHING))
    owners = np.where(hint > 0, 0b01, 0b10 | near).astype(np.int32)
    people = person, ex.bystanders(shape)
    return ex.TrainingExample(photo, classes, owners, people, np.column_stack([places, seen]))


def _read_clothing(photo_path: Path, mask_path: Path, names_path: Path) -> ex.TrainingExample:
    """Clothing Co-Parsing has the fine outline of one standing person in each photo."""
    photo = load_photo(photo_path)
    garments = np.asarray(read_matlab(mask_path).get("groundtruth", ()), np.uint8)
    if garments.shape != photo.shape[:2]:
        raise DetangleError(f"{mask_path}: `groundtruth` is not a mask of {photo_path}")
    shape = scaled_shape(photo.shape, min(1, ex.LONGEST_EDGE / max(photo.shape[:2])))
    photo, garments = resize(photo, shape), resize_labels(garments, shape)
    classes = _classes_of_garments(names_path)[garments]
    body = classes != ex.ANYTHING
    if not body.any():  # one of the set's masks is empty
        return ex.TrainingExample(photo, classes, np.ones(shape, np.int32), (ex.bystanders(shape),))
    box = ex.box_of(body)
    radius = HEAD_RADIUS * (box[3] - box[1])
    x, _, _ = ex.disc_of(body[: round(box[1] + 1.8 * radius)])
    head = np.array([x, box[1] + 1.1 * radius, radius])
    margin = cv2.dilate(body.view(np.uint8), np.ones((2 * CLEAR_MARGIN + 1,) * 2, np.uint8))
    classes[(margin > 0) & (garments == 0)] = ex.BACKGROUND
    owners = np.select([body, classes == ex.ANYTHING], [0b01, 0b10]).astype(np.int32)
    people = ex.Person(box, head, head_is_exact=False), ex.bystanders(shape)
    return ex.TrainingExample(photo, classes, owners, people)


@cache
def _classes_of_garments(names_path: Path) -> np.ndarray:
    classes = np.full(256, ex.ANY_PART, np.uint8)
    of_name = {name: parts for parts, names in GARMENTS.items() for name in names.split()}
    for value, name in enumerate(read_matlab(names_path)["label_list"]):
        classes[value] = of_name.get(str(name), ex.ANY_PART)
    return classes


def _read_davis(photo_path: Path, mask_path: Path) -> ex.TrainingExample:
    return _from_segments(
        photo_path, (load_photo(mask_path)[..., 0] > 0).astype(np.int32), mask_path
    )


def _read_bsds(photo_path: Path, labels_path: Path) -> ex.TrainingExample:
    """Of the photo's segmentations, that with the fewest segments keeps closest to whole things."""
    drawn = [each["Segmentation"] for each in elements(read_matlab(labels_path).get("groundTruth"))]
    if not drawn:
        raise DetangleError(f"{labels_path}: `groundTruth` holds no segmentation")
    return _from_segments(photo_path, min(drawn, key=np.max), labels_path)


def _from_segments(photo_path: Path, segments: np.ndarray, path: Path) -> ex.TrainingExample:
    """The masks are exact but not all of people, so only the outline network uses them."""
    photo = load_photo(photo_path)
    if segments.shape != photo.shape[:2]:
        raise DetangleError(f"{path}: its size differs from that of {photo_path}")
    areas = np.bincount(segments.ravel())
    large = [value for value in np.argsort(-areas) if value and areas[value] >= LEAST_SEGMENT]
    owners, things = np.zeros(segments.shape, np.int32), []
    for bit, value in enumerate(large[: ex.MOST_PEOPLE]):
        owners[segments == value] = 1 << bit
        things.append(ex.Person(ex.box_of(segments == value), None))
    classes = np.where(owners, np.uint8(ex.ANY_PART), np.uint8(ex.BACKGROUND))
    return ex.TrainingExample(photo, classes, owners, tuple(things))
