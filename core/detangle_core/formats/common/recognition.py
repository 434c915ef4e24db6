"""Naming the format of a file by its content."""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import read_json


class Kind(NamedTuple):
    """`format` names the format that reads its masks, and `joints` the one for its skeletons.

    A kind with neither is listed because it resembles one that is read, or for its `advice`.
    """

    title: str
    format: str = ""
    joints: str = ""
    advice: str = ""

    def refusal(self) -> str:
        if self.joints and not self.format:
            return f"is {self.title}, which has joints and is not read as masks"
        return f"is {self.title}, which is not read" + (f"; {self.advice}" if self.advice else "")


MATLAB = Kind("a MATLAB file", "pascal-part", "uci")
YOLO = Kind("YOLO text", "yolo", "yolo")
MPII_JSON = Kind("MPII's JSON", joints="mpii")
OPENPOSE = Kind("OpenPose JSON", joints="openpose")
MMPOSE = Kind("MMPose JSON", joints="mmpose")
RUN_KEYPOINTS = Kind("the keypoints of a run", joints="run-keypoints")

_AS_COCO = "export it as COCO"
_START_BYTES = 2**16
_BY_START = {
    b"MATLAB": MATLAB,
    b"\x89PNG": Kind("a PNG image", "png"),
    b"\xff\xd8\xff": Kind("a JPEG image", advice="masks must be PNG"),
    **dict.fromkeys((b"II*\0", b"MM\0*"), Kind("a TIFF image", advice="masks must be PNG")),
    b"\x93NUMPY": Kind("a NumPy array", advice="save it as a PNG"),
    b"\x89HDF": Kind("an HDF5 file"),
    b"PK\x03\x04": Kind("a ZIP archive", advice="unpack it first"),
    b"\x1f\x8b": Kind("a gzip archive", advice="unpack it first"),
}
_NUMBER = r"[-+]?[\d.,]+(?:e[-+]?\d+)?"
_BY_TEXT = (
    (r"<annotations\b.*<track\b", Kind("CVAT for video", advice='export "CVAT for images 1.1"')),
    (r"<annotations\b", Kind("CVAT XML", "cvat", "cvat")),
    (r"<annotation\b", Kind("PASCAL VOC's XML of boxes", advice="its masks are read as voc")),
    (r"\A\d+ \d+ \d+ \d+ \d+ [0-o]*[:-o][0-o]*\s*$", Kind("MOTS text")),
    (rf"\A\d+(?:\.0*)?(?:(?:[ \t;]+{_NUMBER}){{4}}|(?:, *0\.\d+){{2}})", YOLO),
    (r"^(?:names|nc|kpt_shape)\s*:", Kind("a YOLO data set's description", "yolo", "yolo")),
)


def recognise(path: Path) -> Kind | None:
    """What a file is, or None if it is nothing known or cannot be read."""
    try:
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
    except OSError:
        return None
    for signature, kind in _BY_START.items():
        if start.startswith(signature):
            return kind
    if path.suffix.lower() == ".csv":  # a table of numbers is no YOLO text
        return None
    text = start.decode(json.detect_encoding(start), "replace").lstrip().replace("\r", "\n")
    if text.startswith(("{", "[")):
        try:
            return recognise_json(read_json(path))
        except DetangleError:
            return None
    flags = re.DOTALL | re.MULTILINE
    return next((kind for pattern, kind in _BY_TEXT if re.search(pattern, text, flags)), None)


def recognise_json(content: Any) -> Kind | None:
    match content:
        case {"format": "detangle-labels"}:
            return Kind("Detangle labels", "native")
        case {"annotations": [{"segments_info": _}, *_]}:
            return Kind("COCO panoptic JSON", advice="use the instances file")
        case {"images": _, "annotations": _}:
            return Kind("COCO JSON", "coco", "coco")
        case {"shapes": _}:
            return Kind("LabelMe JSON", "labelme", "labelme")
        case {"info": _, "objects": _}:
            return Kind("ISAT JSON", "isat")
        case [{"image_id": _, "keypoints": _} as first, *_] if "segmentation" not in first:
            return Kind("a list of COCO or AlphaPose keypoints", joints="coco-results")
        case [{"image_id": _}, *_]:
            return Kind("a list of COCO results", "coco-results", "coco-results")
        case [{"joint_self": _} | {"image": _, "joints": _} | {"image": _, "center": _}, *_] | {
            "root": [{"joint_self": _}, *_]
        }:
            return MPII_JSON
        case {"people": list()} | {"bodies": list()} | [{"people": list()}, *_]:
            return OPENPOSE
        case dict() if _first_has(content, "people") or _first_has(content, "bodies"):
            return OPENPOSE
        case [{"person": _, "keypoints": _}, *_]:
            return RUN_KEYPOINTS
        case [{"keypoints": _} | {"instances": _}, *_] | {"instance_info": _}:
            return MMPOSE
        case [{"data": _, "annotations": _} | {"annotator": _}, *_]:
            return Kind("Label Studio JSON", advice=_AS_COCO)
        case {"size": _, "objects": _}:
            return Kind("Supervisely JSON", advice=_AS_COCO)
        case {"imgHeight": _, "objects": _}:
            return Kind("Cityscapes' JSON of polygons")
        case dict() if "_via_img_metadata" in content or _first_has(content, "regions"):
            return Kind("VGG Image Annotator (VIA) JSON", advice=_AS_COCO)
    return None


def _first_has(content: dict[str, Any], key: str) -> bool:
    first = next(iter(content.values()), None)
    return isinstance(first, dict) and key in first
