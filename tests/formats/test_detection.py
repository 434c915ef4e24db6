"""A source's format is told by its content, and one that is not read is refused by its name."""

import json

import pytest

from detangle_core.datasets.detection import detect
from detangle_core.errors import DetangleError
from tests.formats.scenes import blocks, export, read_all, tangle, told, write_mask, write_text


@pytest.mark.parametrize("name", ["coco", "cvat", "labelme", "png", "yolo", "native"])
def test_every_export_is_detected_and_named_when_read_as_another(images, name):
    out = export(tangle(), name, images)
    assert detect(out).name == name
    with pytest.raises(DetangleError, match=f"choose {name}"):
        read_all(out, "labelme" if name == "cvat" else "cvat", images)


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("Training/Human_ids/a.png", "cihp"),
        ("SegmentationObject/a.png", "voc"),
        ("PedMasks/a_mask.png", "penn-fudan"),
        ("parsing_annos/a_01_01.png", "mhp"),
        ("masks/a.png", "png"),
    ],
)
def test_the_public_sets_are_detected_beside_their_other_files(images, file, name):
    write_mask(images / file, blocks(1, 2))
    (images / "README.txt").write_text("About this set")
    assert detect(images).name == name


OTHERS = {
    "panoptic": {"images": [], "annotations": [{"segments_info": []}]},
    "OpenPose": {"people": [{"pose_keypoints_2d": []}]},
    "Label Studio": [{"data": {}, "annotations": []}],
    "VIA": {"a.jpg1": {"filename": "a.jpg", "regions": []}},
    "Supervisely": {"size": {}, "objects": []},
    "Cityscapes": {"imgHeight": 1, "objects": []},
    "VOC": b"<annotation><object/></annotation>",
    "video": b"<annotations><track/></annotations>",
    "MOTS": b"0 2001 2 30 40 l1d0:0",
    "HDF5": b"\x89HDF\r\n\x1a\n",
    "ZIP": b"PK\x03\x04\xff",
    "NumPy": b"\x93NUMPY",
}


@pytest.mark.parametrize("title", OTHERS)
def test_other_formats_are_refused_by_their_names(images, title):
    content, file = OTHERS[title], images.parent / "other/a.json"
    file.parent.mkdir()
    file.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    for source in (file, file.parent):
        with pytest.raises(DetangleError, match=f"{title}.* not read"):
            detect(source)
        for name in ("coco", "labelme", "cvat", "yolo", "png", "native"):
            try:
                words = told(read_all(source, name, images)[1])
            except DetangleError as error:
                words = str(error)
            assert title in words and "not read" in words


def test_a_file_that_is_cut_short_is_called_so(tmp_path):
    (tmp_path / "a.json").write_text('{"images": [')
    with pytest.raises(DetangleError, match=r"a\.json: not valid JSON"):
        detect(tmp_path)


def test_a_folders_name_does_not_change_its_error(images):
    def error_for(name):
        source = write_text(images.parent / name / "notes.md", "nothing").parent
        with pytest.raises(DetangleError) as raised:
            read_all(source, "labelme", images)
        return str(raised.value).removeprefix(str(source))

    assert error_for("not read") == error_for("other") == ": holds no .json files"
