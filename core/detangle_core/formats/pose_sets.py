"""The file of a pose data set, whichever set it is."""

from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.files import read_json
from detangle_core.formats import coco, mpii, uci
from detangle_core.formats.common.matlab import read_matlab
from detangle_core.formats.common.recognition import recognise, recognise_json
from detangle_core.labels.poses import PosedPhoto


def read_poses(path: Path) -> tuple[str, list[PosedPhoto]]:
    """The name of the set, which the file's content decides, and all of its photos."""
    if path.suffix.lower() == ".mat":
        variables = read_matlab(path)
        if uci.VARIABLE in variables:
            return "UCI Proxemics", uci.parse_uci(variables[uci.VARIABLE], path)
        if mpii.VARIABLE in variables:
            return "MPII", mpii.parse_release(variables[mpii.VARIABLE], path)
        raise DetangleError(
            f"{path}: holds neither UCI's variable `{uci.VARIABLE}` nor MPII's `{mpii.VARIABLE}`"
        )
    try:
        content = read_json(path)
    except DetangleError as error:
        if kind := recognise(path):
            raise DetangleError(f"{path}: is {kind.title}, which is not read as joints") from error
        raise
    if isinstance(content, dict) and isinstance(content.get("root"), list):
        content = content["root"]
    kind = recognise_json(content)
    if kind is not None and not kind.title.startswith(("MPII", "COCO JSON")):
        raise DetangleError(f"{path}: is {kind.title}, which is not read as joints")
    if isinstance(content, list):
        return "MPII", mpii.parse_json(content, path)
    return "COCO keypoints", coco.parse_keypoints(content, path)
