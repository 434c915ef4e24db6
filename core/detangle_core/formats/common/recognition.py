"""Naming the format of a file by its content, also where Detangle does not read that format."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from detangle_core.errors import DetangleError
from detangle_core.files import read_json


class Kind(NamedTuple):
    """`format` is the name by which it is read. If it has none, `advice` may say what to do."""

    title: str
    format: str = ""
    advice: str = ""

    def refusal(self) -> str:
        return f"is {self.title}, which is not read" + (f"; {self.advice}" if self.advice else "")


_AS_COCO = "export it as COCO"
_UNPACK = "unpack it first"
_POSES = "it has no masks, and opens with File > Open photos with joints"
_START_BYTES = 2**16
_BY_START = {
    b"\x89HDF": Kind("an HDF5 file"),
    b"PK\x03\x04": Kind("a ZIP archive", advice=_UNPACK),
    b"\x1f\x8b": Kind("a gzip archive", advice=_UNPACK),
    b"7z\xbc\xaf": Kind("a 7-Zip archive", advice=_UNPACK),
    b"Rar!": Kind("a RAR archive", advice=_UNPACK),
    b"\x93NUMPY": Kind("a NumPy array", advice="save it as a PNG"),
    b"PAR1": Kind("a Parquet table"),
    b"SQLite": Kind("an SQLite database"),
    b"8BPS": Kind("a Photoshop file", advice="save it as a PNG"),
    b"\x89PNG": Kind("a PNG image", "png"),
    b"\xff\xd8\xff": Kind("a JPEG image", advice="masks must be PNG"),
    **dict.fromkeys((b"II*\0", b"MM\0*"), Kind("a TIFF image", advice="masks must be PNG")),
    **{bytes([0x80, protocol]): Kind("a Python pickle") for protocol in range(2, 6)},
}
_BY_SUFFIX = {
    ".npz": Kind("a NumPy archive", advice="save its masks as PNGs"),
    ".tfrecord": Kind("a TFRecord file"),
    ".record": Kind("a TFRecord file"),
    ".tar": Kind("a tar archive", advice=_UNPACK),
    ".nii": Kind("a NIfTI volume"),
    ".odgt": Kind("CrowdHuman's list of boxes"),
    ".csv": Kind("a CSV table"),
    ".ndjson": Kind("JSON Lines, as Labelbox exports it", advice=_AS_COCO),
    ".jsonl": Kind("JSON Lines", advice=_AS_COCO),
}
_NUMBER = r"[-+]?[\d.]+(?:e[-+]?\d+)?"
_BY_TEXT = (
    (r"<annotations\b.*<track\b", Kind("CVAT for video", advice='export "CVAT for images 1.1"')),
    (r"<annotations\b", Kind("CVAT XML", "cvat")),
    (r"<annotation\b.*<pt>", Kind("the XML of the LabelMe website")),
    (r"<annotation\b", Kind("PASCAL VOC's XML of boxes", advice="its masks are read as voc")),
    (r"<dataset\b.*<images", Kind("dlib's XML of boxes")),
    (r"\A# Compatible with PASCAL", Kind("Penn-Fudan's text of boxes", advice="choose PedMasks")),
    (r"\A\d+ \d+ \d+ \d+ \d+ [0-o]*[:-o][0-o]*\s*$", Kind("MOTS text")),
    (rf"\A\d+,\s*-?\d+(?:,\s*{_NUMBER}){{4,}}", Kind("MOT's text of boxes")),
    (rf"\A[A-Za-z_]+(?: {_NUMBER}){{14,15}}\s*$", Kind("KITTI's text of boxes")),
    (rf"\A\d+(?:\.0*)?(?:[ \t]+{_NUMBER}){{4}}", Kind("YOLO text", "yolo")),
    (r"^names\s*:", Kind("a YOLO data set's description", "yolo")),
)


def _first(value: Any) -> dict[str, Any]:
    """The first item of a list or a map, if that is a map itself."""
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    first = next(iter(items), None)
    return first if isinstance(first, dict) else {}


def _keys(*keys: str, within: str | None = None) -> Callable[[Any], bool]:
    """A test for the keys of a file's map, of its list's first item, or of the first `within`."""

    def test(content: Any) -> bool:
        top = content if isinstance(content, dict) else _first(content)
        return set(keys) <= (top if within is None else _first(top.get(within))).keys()

    return test


_BY_JSON = (
    (
        lambda c: isinstance(c, dict) and c.get("format") == "detangle-labels",
        Kind("Detangle labels", "native"),
    ),
    (
        _keys("segments_info", within="annotations"),
        Kind("COCO panoptic JSON", advice="use the instances file"),
    ),
    (
        _keys("caption", within="annotations"),
        Kind("COCO captions", advice="use the instances file"),
    ),
    (_keys("videos", "annotations"), Kind("YouTube-VIS JSON")),
    (_keys("images", "annotations"), Kind("COCO JSON", "coco")),
    (_keys("shapes"), Kind("LabelMe JSON", "labelme")),
    (_keys("image_id", "category_id"), Kind("a list of COCO results", advice="it names no photos")),
    (_keys("joint_self"), Kind("MPII's JSON of joints", advice=_POSES)),
    (_keys("image", "joints"), Kind("MPII's JSON of joints", advice=_POSES)),
    (_keys("predicted_iou", within="annotations"), Kind("Segment Anything's JSON")),
    (_keys("coordinates", within="annotations"), Kind("Create ML's JSON of boxes")),
    (_keys("item", "annotations"), Kind("V7 Darwin JSON", advice=_AS_COCO)),
    (_keys("data", "annotations"), Kind("Label Studio JSON", advice=_AS_COCO)),
    (_keys("annotator", "annotation_id"), Kind("Label Studio JSON", advice=_AS_COCO)),
    (_keys("items", "categories"), Kind("Datumaro JSON", advice=_AS_COCO)),
    (_keys("imgHeight", "objects"), Kind("Cityscapes' JSON of polygons")),
    (_keys("size", "objects"), Kind("Supervisely JSON", advice=_AS_COCO)),
    (_keys("info", "objects"), Kind("ISAT JSON", advice=_AS_COCO)),
    (_keys("metadata", "instances"), Kind("SuperAnnotate JSON", advice=_AS_COCO)),
    (_keys("asset", "regions"), Kind("VoTT JSON")),
    (_keys("_via_img_metadata"), Kind("VGG Image Annotator (VIA) JSON", advice=_AS_COCO)),
    (lambda c: "regions" in _first(c), Kind("VGG Image Annotator (VIA) JSON", advice=_AS_COCO)),
    (_keys("data_row"), Kind("Labelbox JSON", advice=_AS_COCO)),
    (_keys("Labeled Data"), Kind("Labelbox JSON", advice=_AS_COCO)),
    (_keys("name", "labels"), Kind("Scalabel (BDD100K) JSON")),
    (_keys("pose_keypoints_2d", within="people"), Kind("OpenPose JSON")),
    (_keys("type", "features"), Kind("GeoJSON")),
)


def recognise(path: Path) -> Kind | None:
    """What a file is, or None if it is nothing known or cannot be read."""
    try:
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
    except OSError:
        return None
    if kind := _BY_SUFFIX.get(path.suffix.lower()):
        return kind
    if start.startswith(b"MATLAB"):
        return Kind("a MATLAB file", "pascal-part")
    for signature, kind in _BY_START.items():
        if start.startswith(signature):
            return kind
    text = start.decode(json.detect_encoding(start), "replace").lstrip()
    if text.startswith(("{", "[")):
        try:
            return recognise_json(read_json(path))
        except DetangleError:
            return None
    flags = re.DOTALL | re.MULTILINE
    return next((kind for pattern, kind in _BY_TEXT if re.search(pattern, text, flags)), None)


def recognise_json(content: Any) -> Kind | None:
    return next((kind for test, kind in _BY_JSON if test(content)), None)
