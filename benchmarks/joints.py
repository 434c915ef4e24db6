"""How well the joint layers find joints, and how well hands are given out on UCI's skeletons.

The detector is measured on a COCO keypoints file and its photos, in head radii. Its errors are
then added to the skeletons of UCI's test photos, which training never sees.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from detangle_core import detangle
from detangle_core.formats.uci import read_uci
from detangle_core.labels.poses import VISIBLE
from detangle_core.method.limbs.features import ARM, LEAST_END_SCORE, chains_of, geometry_of
from detangle_core.networks.found_joints import ERRORS, Kind
from detangle_core.networks.loading import load
from detangle_core.networks.models.limb_ends import EVIDENCE_FEATURES
from detangle_core.training.augmentation import warp
from detangle_core.training.end_examples import SAME_JOINT, simulated_ends, skeletons_of
from detangle_core.training.public_data import coco_sources, uci_example

FIRST_TEST_PHOTO = 300
DRAWS = 5


def detector_errors(photos):
    """`photos` gives the labelled people and the first draft of each photo, in the same pixels."""
    counts, misses, joined = defaultdict(lambda: np.zeros(4)), defaultdict(list), defaultdict(list)
    for people, draft in photos:
        joints, chains = draft.joints, chains_of(draft, ARM)
        heads, keypoints = skeletons_of(people)
        for kind in list(Kind)[Kind.SHOULDER :]:
            true = [
                (each, 2 * kind - 1 + side, radius)
                for (_, _, radius), each in zip(heads, keypoints, strict=True)
                for side in (0, 1)
                if each[2 * kind - 1 + side, 2] > 0
            ]
            found = [each for each in joints if each.kind is kind and each.score >= LEAST_END_SCORE]
            if kind is Kind.WRIST:
                found = [chain.end for chain in chains]
            gaps = [[abs(f.place - complex(*k[i, :2])) / r for k, i, r in true] for f in found]
            gaps = np.minimum(np.reshape(gaps, (len(found), len(true))), SAME_JOINT)
            pairs = [
                p for p in zip(*linear_sum_assignment(gaps), strict=True) if gaps[p] < SAME_JOINT
            ]
            # A found joint counts as false only if it expects the head of someone who is labelled.
            judged = sum(
                any(abs(f.head - complex(x, y)) < 2 * radius for x, y, radius in heads)
                for row, f in enumerate(found)
                if row not in dict(pairs)
            )
            is_seen = [each[index, 2] == VISIBLE for each, index, _ in true]
            counts[kind] += (
                sum(is_seen[column] for _, column in pairs),
                sum(is_seen),
                len(pairs),
                judged,
            )
            for row, column in pairs:
                each, index, radius = true[column]

                def miss(place, index, each=each, radius=radius):
                    gap = (place - complex(*each[index, :2])) / radius
                    return (abs(gap.real) + abs(gap.imag)) / 2

                misses[kind.name.lower()].append(miss(found[row].place, index))
                if kind is Kind.WRIST:
                    middle, is_visible = chains[row].middle, each[index - 2, 2] == VISIBLE
                    joined["visible" if is_visible else "hidden"].append(middle is not None)
                    if middle and is_visible:
                        misses["joined elbow"].append(miss(middle.place, index - 2))
    for name, values in joined.items():
        print(
            f"wrists with a {name} elbow: {np.mean(values):.0%} of {len(values)} are joined to one"
        )
    for kind, (hits, visible, matched, false) in counts.items():
        found, right = hits / visible, matched / max(matched + false, 1)
        print(f"{kind.name.lower()}: {found:.0%} of {visible:.0f} found, precision {right:.0%}")
    for name, values in misses.items():
        print(f"{name}: mean miss {np.mean(values):.2f} ({len(values)})")


def drafted(keypoints_file):
    for source in coco_sources(keypoints_file):
        example = source.read()
        result = detangle(example.photo, networks=load("full"))
        small = warp(example, np.eye(2) / result.scale, np.zeros(2), result.labelling.shape)
        if result.first_draft:
            yield small.people, result.first_draft


def uci_owners(labels_file, rate):
    """The share of the found hands that go to their owner. Each hand must go to someone."""
    right, random = defaultdict(list), np.random.default_rng(0)
    for photo in read_uci(labels_file)[FIRST_TEST_PHOTO:] * DRAWS:
        ends, bodies, columns = simulated_ends(
            *skeletons_of(uci_example(photo.poses).people), ARM, random
        )
        if not ends:
            continue
        geometry = geometry_of(ends, bodies, ARM)
        odds = rate(geometry, np.zeros((*geometry.shape[:2], EVIDENCE_FEATURES), np.float32))[0]
        trunks = np.array([np.linspace(np.mean(b.shoulders), np.mean(b.hips), 9) for b in bodies])
        nearest = np.array([np.abs(trunks - end.place).min(1).argmin() for end, _ in ends])
        together = odds.argmax(1)  # which stands for a hand that the program leaves out
        for row, column in zip(*linear_sum_assignment(-odds.clip(0)), strict=True):
            together[row] = column if odds[row, column] > 0 else together[row]
        answers = {
            "nearest trunk": nearest,
            "each alone": odds.argmax(1) // 2,
            "together": together // 2,
        }
        for row, column in enumerate(columns):
            for name, owners in answers.items() if column >= 0 else ():
                right[name].append((owners[row] == column // 2, nearest[row] != column // 2))
    print(f"With {ERRORS}")
    for name, rows in right.items():
        is_right, is_far = np.transpose(rows)
        far = f"{is_right[is_far].mean():.1%} of the {is_far.sum()} nearer to someone else"
        print(f"{name}: {is_right.mean():.1%} of {len(rows)} hands, and {far}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--coco", type=Path, help="a COCO file with boxes and keypoints, with `images/` beside it"
    )
    parser.add_argument("--uci", type=Path, help="labels.mat")
    arguments = parser.parse_args()
    if arguments.coco:
        detector_errors(drafted(arguments.coco))
    if arguments.uci:
        uci_owners(arguments.uci, load("light").rate_ends)
