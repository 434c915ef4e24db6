"""The formats that masks and joints are read from and written to."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from detangle_core.formats import (
    coco,
    coco_output,
    coco_results,
    cvat,
    cvat_output,
    human_parsing,
    isat,
    labelme,
    mhp,
    mpii,
    native,
    overlay,
    pascal_part,
    person_masks,
    png,
    pose_estimators,
    uci,
    voc,
)
from detangle_core.formats.common.entries import Entries, Item, ReadContext
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.common.report import Report
from detangle_core.formats.yolo import labels as yolo
from detangle_core.formats.yolo import poses as yolo_poses
from detangle_core.formats.yolo.files import LABELS
from detangle_core.formats.yolo.splits import write_split


@dataclass(frozen=True)
class Format:
    """A format, whose writer makes either a file per photo in a folder or one file for all.

    `NATIVE` has neither writer: ground truth is only ever written through a `LabelStore`.
    `cautions` says what the format cannot hold of a photo, or where its readers would go wrong.
    The ids are those of a COCO file of ground truth. `holds_names` says that it has a place for who
    labelled a photo and who reviewed it. A format whose joints are read has a `joints_title`.

    Every photo has a file in the export's `subfolder`. `split` sets a share of a folder's photos
    aside for validation. One that `writes_joints` holds any skeleton, unless it has `fixed_joints`.
    """

    name: str
    title: str
    suffix: str
    summary: str = ""
    read: Callable[[Path, ReadContext], Entries] | None = None
    write_one: Callable[[Item, Path], None] | None = None
    write_all: Callable[[Iterable[Item], Path], None] | None = None
    cautions: Callable[[Item], Iterable[str]] = lambda item: ()
    takes_ids: bool = False
    needs_ids: bool = False
    holds_names: bool = False
    has_masks: bool = True
    joints_title: str = ""
    writes_joints: bool = False
    fixed_joints: tuple[str, ...] = ()
    subfolder: str = ""
    split: Callable[[Path, PhotoIndex, float | None, Report], None] | None = None


def _only_joints(
    name: str, title: str, suffix: str, read: Callable[[Path, ReadContext], Entries]
) -> Format:
    return Format(name, title, suffix, read=read, has_masks=False, joints_title=title)


NATIVE = Format(
    "native",
    "Detangle labels",
    ".json",
    "A file per photo, with status, notes, pins and touch labels.",
    native.read,
    holds_names=True,
)
FORMATS = {
    entry.name: entry
    for entry in (
        Format(
            "coco",
            "COCO",
            ".json",
            "One JSON file: a mask per person, and parts linked to their person.",
            coco.read,
            write_all=coco_output.write_all,
            cautions=coco_output.cautions,
            holds_names=True,
            joints_title="COCO keypoints",
            writes_joints=True,
            takes_ids=True,
        ),
        Format(
            "coco-results",
            "COCO results",
            ".json",
            "The list of scored masks that COCOeval takes, with the ids of the ground truth.",
            coco_results.read,
            write_all=coco_output.write_results,
            cautions=coco_output.results_cautions,
            takes_ids=True,
            needs_ids=True,
            joints_title="COCO or AlphaPose results",
        ),
        Format(
            "png",
            "Label PNGs",
            ".png",
            "Indexed images in people/, parts/ and classes/. Pixel values are the ids.",
            png.read,
            png.write_one,
            cautions=png.cautions,
            subfolder=png.LAYERS[0],
        ),
        Format(
            "labelme",
            "LabelMe",
            ".json",
            "A JSON file per photo. Each person is a group of shapes.",
            labelme.read,
            labelme.write_masks,
            holds_names=True,
            joints_title="LabelMe points",
            writes_joints=True,
        ),
        Format(
            "labelme-polygons",
            "LabelMe polygons",
            ".json",
            "LabelMe with outlines in place of masks, as its converters and older tools need.",
            write_one=labelme.write_polygons,
            writes_joints=True,
            holds_names=True,
        ),
        Format(
            "cvat",
            "CVAT XML",
            ".xml",
            "One file in “CVAT for images 1.1”. Each person is a group of shapes.",
            cvat.read,
            write_all=cvat_output.write_all,
            cautions=cvat_output.cautions,
            holds_names=True,
            joints_title="CVAT skeletons",
            writes_joints=True,
        ),
        Format(
            "yolo",
            "YOLO segmentation",
            ".txt",
            "A text file of polygons per photo in labels/. Parts are a second set, in body-parts/.",
            yolo.read,
            yolo.write_one,
            cautions=yolo.cautions,
            joints_title="YOLO pose",
            subfolder=LABELS,
            split=write_split,
        ),
        Format(
            yolo.ONLY_POLYGONS,
            "YOLO, only polygons",
            ".txt",
            "For polygons that would otherwise be taken for joints, or to end in a track id.",
            partial(yolo.read, only_polygons=True),
        ),
        Format(
            "isat",
            "ISAT",
            ".json",
            "A JSON file of polygons per photo. Each person is a group of them.",
            isat.read,
        ),
        Format(
            person_masks.FORMAT,
            "A mask per person",
            ".png",
            "Black and white images such as photo_1.png, or in a folder named after each photo.",
            person_masks.read,
        ),
        Format(
            "voc",
            "VOC masks",
            ".png",
            "Objects in SegmentationObject/, and their classes in SegmentationClass/.",
            voc.read,
        ),
        Format(
            "cihp",
            "CIHP or LIP",
            ".png",
            "People in Human_ids/ and their classes in Category_ids/, or a folder of LIP's maps.",
            partial(human_parsing.read, "cihp"),
        ),
        Format(
            "atr",
            "ATR",
            ".png",
            "An image of 17 kinds of clothes and parts per photo, in which 11 is the face.",
            partial(human_parsing.read, "atr"),
        ),
        Format(
            "pascal-person-part",
            "Pascal-Person-Part",
            ".png",
            "An image per photo: 1 head, 2 torso, 3 and 4 arm, 5 and 6 leg.",
            partial(human_parsing.read, "pascal-person-part"),
        ),
        Format(
            "mhp",
            "MHP",
            ".png",
            "An image of clothes and parts per person, in version 1 or 2.",
            mhp.read,
        ),
        Format(
            "penn-fudan",
            "Penn-Fudan",
            ".png",
            "An image per photo in PedMasks/. Pixel values are the people.",
            png.read_penn_fudan,
        ),
        Format(
            "pascal-part",
            "PASCAL-Part",
            ".mat",
            "A MATLAB file per photo. Its finer parts become head, torso, arm and leg.",
            pascal_part.read,
        ),
        Format(
            "overlay",
            "Colour overlays",
            ".png",
            "Each photo with its labels in colour, for looking at. It cannot be imported.",
            write_one=overlay.write_one,
            cautions=overlay.cautions,
        ),
        NATIVE,
        Format(
            "coco-keypoints",
            "COCO keypoints",
            ".json",
            "One JSON file of each person's joints, without masks.",
            write_all=coco_output.write_keypoints,
            cautions=coco_output.keypoints_cautions,
            has_masks=False,
            writes_joints=True,
        ),
        Format(
            yolo_poses.NAME,
            "YOLO pose",
            ".txt",
            "A text file of boxes and joints per photo in labels/, without masks.",
            write_one=yolo_poses.write_one,
            cautions=yolo_poses.cautions,
            has_masks=False,
            writes_joints=True,
            subfolder=LABELS,
            split=write_split,
        ),
        replace(
            _only_joints(mpii.NAME, "MPII", ".json", mpii.read_people),
            summary="One JSON file of MPII's 16 joints, as the pose toolkits read it.",
            write_all=mpii.write_people,
            cautions=mpii.cautions,
            writes_joints=True,
            fixed_joints=mpii.JOINTS,
        ),
        replace(
            _only_joints(uci.NAME, "UCI Proxemics", ".mat", uci.read),
            summary="One MATLAB file of the head's and arms' joints, and of who touches whom.",
            write_all=uci.write_all,
            cautions=uci.cautions,
            writes_joints=True,
            fixed_joints=uci.JOINTS,
        ),
        _only_joints("mpii-release", "MPII", ".mat", mpii.read_release),
        _only_joints("openpose", "OpenPose", ".json", pose_estimators.read_openpose),
        _only_joints("mmpose", "MMPose", ".json", pose_estimators.read_mmpose),
        _only_joints("run-keypoints", "Detangle's keypoints", ".json", png.read_keypoints),
    )
}
PNG, OVERLAY = FORMATS["png"], FORMATS["overlay"]
READABLE = [name for name, entry in FORMATS.items() if entry.read and entry.has_masks]
POSE_SETS = [name for name, entry in FORMATS.items() if entry.read and not entry.has_masks]
WRITABLE = [n for n, f in FORMATS.items() if f.write_one or f.write_all or f is NATIVE]
