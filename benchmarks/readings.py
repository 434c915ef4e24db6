"""The `paper` preset, with each choice that the paper leaves open made the other way."""

import argparse

from benchmarks.drafts import over_photos, parser_for, print_scores
from detangle_core import PAPER, detangle, load_photo
from detangle_core.datasets.sets import LabelledPhoto
from detangle_core.evaluation.metrics import PhotoScore, score_photo

# A node limit, unlike a time limit, gives the same answer on every machine.
LIMITED_PAPER = PAPER.with_value("solver.nodes", 20).with_value("solver.seconds", 3600)
OTHER_READINGS = {
    "`paper`": {},
    "Distance in the person's heights": {"costs.distance_in_pixels": False},
    "All four levels of proposals": {"regions.proposal_levels": 4},
    "Superpixels of 16 pixels": {"regions.superpixel_size": 16},
    "A histogram of 64 RGB bins": {"constraints.histogram": "rgb"},
    "Heads from the centre map alone": {"heads.weigh_by_part": False},
    "Head scales outside 1 to 4": {"heads.scale_in_pyramid": False},
}


def score_rows(example: LabelledPhoto, _: argparse.Namespace) -> list[PhotoScore]:
    assert example.photo is not None
    truth, photo, result, scores = example.load().labelling, load_photo(example.photo), None, []
    for changes in OTHER_READINGS.values():
        parameters = LIMITED_PAPER
        for key, value in changes.items():
            parameters = parameters.with_value(key, value)
        result = detangle(photo, parameters, previous=result)
        scores.append(score_photo(truth, result.full_labelling(), with_reach=True))
    return scores


def main() -> None:
    photos = over_photos(score_rows, parser_for(__doc__).parse_args())
    print_scores("Reading", OTHER_READINGS, photos)


if __name__ == "__main__":
    main()
