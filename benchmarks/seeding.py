"""What the first draft gains from labelled joints. The set needs a coco.json with keypoints."""

import argparse

from benchmarks.drafts import draft_of, over_photos, parser_for, print_scores
from detangle_core.datasets.pose_sets import open_pose_set
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.evaluation.metrics import PhotoScore, score_photo
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.labels.pins import seed_pins
from detangle_core.method.pipeline import repin

ROWS = ("Unaided", "From joints")


def score_seeds(example: LabelledPhoto, arguments: argparse.Namespace) -> list[PhotoScore]:
    assert example.photo is not None
    truth, draft = example.load().labelling, draft_of(example, arguments)
    results = draft, repin(draft, seed_pins(arguments.poses.get(example.photo.name, ())))
    return [score_photo(truth, result.full_labelling(), with_reach=True) for result in results]


def main() -> None:
    arguments = parser_for(__doc__).parse_args()
    posed = open_pose_set(arguments.folder / "coco.json", PhotoIndex(arguments.folder / "images"))
    arguments.poses = {photo.name: each.poses for photo, each in posed.posed.items()}
    print_scores("Seeds", ROWS, over_photos(score_seeds, arguments))


if __name__ == "__main__":
    main()
