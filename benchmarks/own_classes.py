"""Learning classes from one labelled set, and drafting them on another: scores and times.

Each photo is drafted once, and the classes are then timed as an addition to that draft.
"""

import argparse
import time
from pathlib import Path

from detangle_core import DEFAULT, detangle, load_photo
from detangle_core.datasets.sets import open_set
from detangle_core.evaluation.metrics import score_photo, summarise
from detangle_core.evaluation.predictions import photo_of
from detangle_core.method.pipeline import with_classes
from detangle_core.method.regions.class_drafts import ClassDrafter
from detangle_core.networks.loading import load


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("taught", type=Path)
    parser.add_argument("new", type=Path)
    parser.add_argument("--network", choices=("full", "light"), default="full")
    arguments = parser.parse_args()
    networks, start = load(arguments.network), time.perf_counter()
    from detangle_core.training.class_learning import learn_classes  # loading torch counts

    lesson = learn_classes(
        [open_set(arguments.taught)], None, networks, DEFAULT.pyramid.longest_edge
    )
    print(f"Learned from {lesson.photos} photos in {time.perf_counter() - start:.0f} s.")
    drafter, scores = ClassDrafter(lesson.layer.class_set, lesson.layer), []
    examples, plain, added = open_set(arguments.new).examples, 0.0, 0.0
    detangle(photo_of(examples[0]), networks=networks).full_labelling()  # warms up
    for example in examples:
        photo, start = load_photo(photo_of(example)), time.perf_counter()
        result = detangle(photo, networks=networks)
        result.full_labelling()
        drafted = time.perf_counter()
        labels = with_classes(result, drafter).full_labelling()
        plain, added = plain + drafted - start, added + time.perf_counter() - drafted
        scores.append(score_photo(example.load().labelling, labels))
    print(f"A draft takes {plain / len(examples):.2f} s, and classes add {added / plain:.0%}.")
    total = summarise(scores)
    print("| Class | Photos | Held out | New photos |\n|---|---:|---:|---:|")
    for name, photos, iou in lesson.scores:
        cells = ("" if v is None else f"{v:.1f}" for v in (iou, (total.classes or {}).get(name)))
        print(f"| {name} | {photos} | {' | '.join(cells)} |")
    print(f"| Mean | | {lesson.mean_iou:.1f} | {total.class_miou:.1f} |")


if __name__ == "__main__":
    main()
