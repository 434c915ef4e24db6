"""Giving an export the joints of its labels or of a pose set, as far as its format holds them."""

import contextlib
import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import count
from pathlib import Path

import numpy as np

from detangle_core.datasets.sources import Loader, NothingTaken
from detangle_core.datasets.table import FORMATS, NATIVE, OVERLAY, Format
from detangle_core.formats import uci
from detangle_core.formats.common.entries import Item
from detangle_core.formats.common.report import Report, first_few
from detangle_core.formats.common.skeletons import KNOWN_JOINTS, ORDER_OPTION, ORDERS
from detangle_core.labels.labelling import Labelling
from detangle_core.labels.poses import Pose, PosedPhoto, match_poses
from detangle_core.labels.record import Record, Status
from detangle_core.photos import photo_size
from detangle_core.storage.label_file import read_poses

_NAMED = 6


def with_joints(
    loaders: Mapping[Path, Loader],
    posed: Mapping[Path, PosedPhoto],
    report: Report,
    *,
    need_masks: bool = False,
) -> dict[Path, Loader]:
    """Loaders whose records have the photo's skeletons in `posed`, unless they have their own.

    With `need_masks`, those that belong to nobody's mask are left out.
    """

    def load(photo: Path) -> Record:
        record, report.people_by_link = None, {}
        with contextlib.suppress(NothingTaken):
            record = loaders[photo]()
        if record is None or record.status is Status.UNLABELLED:
            record = Record(Labelling.empty(photo_size(photo)))
        given, own = posed[photo].poses, record.listed_poses()
        whole = {person: pose.made_whole(given) for person, pose in own.items()}
        if not all(p.is_draft or any(p is each for each in given) for p in whole.values()):
            people, poses = _people_of(given, record, Report()), whole
        else:
            people = _people_of(given, record, report)
            poses = {people[number]: pose for number, pose in enumerate(given, 1)}
            if need_masks and (strays := poses.keys() - record.labelling.person_ids()):
                report.caution("Skeletons that belong to nobody's mask are left out", report.photo)
                poses = {person: pose for person, pose in poses.items() if person not in strays}
        touches = {
            (min(people[a], people[b]), max(people[a], people[b])): names
            for (a, b), names in posed[photo].touches.items()
            if people[a] in poses and people[b] in poses
        }
        touches |= record.touch
        return replace(record, poses=poses, people=record.people.union(poses), touch=touches)

    return {
        photo: functools.partial(load, photo) if photo in posed else loader
        for photo, loader in loaders.items()
    }


def in_format(
    items: Iterable[Item],
    form: Format,
    posed: Mapping[Path, PosedPhoto],
    label_files: Mapping[Path, Path],
    report: Report,
) -> Iterator[Item]:
    """The items with the joints that a format holds. What it cannot hold is reported.

    One skeleton serves all photos, so it is chosen beforehand from `posed` and the `label_files`.
    Beside masks, a photo whose joints are all drafts counts as having none.
    """
    if form in (NATIVE, OVERLAY):
        yield from items
        return
    everyone = [pose for each in posed.values() for pose in each.poses]
    for photo, file in label_files.items() if form.writes_joints else ():
        stored = read_poses(file)
        if not all(pose.is_draft for pose in stored) or not (form.has_masks or photo in posed):
            everyone += stored
    names = {name: name for name in form.fixed_joints} or _joint_names(everyone)
    for item in items:
        record, read = item.record, posed.get(item.photo)
        poses = record.listed_poses() if record.has_confirmed_joints or not form.has_masks else {}
        if poses and not form.writes_joints:
            report.caution(f"The format {form.name} holds no joints", item.name)
        if not form.writes_joints or (form.has_masks and not (poses or everyone)):
            yield replace(item, record=replace(record, poses={}))
            continue
        for caution in _losses(replace(record, poses=poses), names, form):
            report.caution(caution, item.name)
        kept = {person: pose for person, pose in poses.items() if pose.joints.keys() & names}
        if kept or form.has_masks:
            as_read = read.as_read if read else {}
            record = replace(record, poses=kept)
            yield replace(item, record=record, joint_names=names, as_read=as_read)
        else:
            are_unknown = any(KNOWN_JOINTS.isdisjoint(pose.joints) for pose in poses.values())
            with report.about(item.name):
                what = f"photos without joints that {form.title} holds"
                report.skip(what, ORDER_OPTION if are_unknown else "")


def _have_same_limbs(one: Pose, other: Pose) -> bool:
    return bool(one.skeleton().any()) and np.array_equal(one.skeleton(), other.skeleton())


def _people_of(poses: tuple[Pose, ...], record: Record, report: Report) -> dict[int, int]:
    """The person of each skeleton, counted from 1.

    It is the one whom the source links it to, or who was drafted from it, or on whom it lies.
    A skeleton that has none of these is a person of its own.
    """
    people: dict[int, int] = {}
    for number, pose in enumerate(poses, 1):
        drafted = (person for person, own in record.poses.items() if _have_same_limbs(own, pose))
        person = report.people_by_link.get(pose.link) or next(drafted, None)
        if person and person not in people.values():
            people[number] = person
    present = record.labelling.person_ids()
    if len(people) < len(poses) and set(present) - set(people.values()):
        free = [Pose({}) if number in people else pose for number, pose in enumerate(poses, 1)]
        plane = record.labelling.people
        others = np.where(np.isin(plane, list(people.values())), 0, plane)
        matched = match_poses(free, replace(record.labelling, people=others))
        report.note("Gave skeletons to the people on whom they lie", count=len(matched))
        people |= matched
    taken = {*present, *people.values(), *record.people}
    unused = (person for person in count(1) if person not in taken)
    return {number: people.get(number) or next(unused) for number in range(1, len(poses) + 1)}


def _joint_names(poses: list[Pose]) -> dict[str, str]:
    """One skeleton that has the joints of all poses, with their set's names.

    It is COCO's if that will do, unless the set lists one of its own.
    """
    names: dict[str, str] = {}
    for pose in sorted(poses, key=lambda pose: -len(pose.own_names)):
        for name in (*pose.own_names, *pose.joints):
            if name not in names:
                own = pose.own_names.get(name, name)
                names[name] = name if own in names.values() else own
    if names.keys() <= set(ORDERS["coco"]) and not any(pose.as_read for pose in poses):
        return {name: names.get(name, name) for name in ORDERS["coco"]}
    return names


def _losses(record: Record, names: Mapping[str, str], form: Format) -> Iterator[str]:
    poses = record.poses.values()
    if others := {name for pose in poses for name in pose.joints} - names.keys():
        yield f"Joints that the skeleton lacks are left out: {first_few(sorted(others), _NAMED)}"
    if any(pose.drafted for pose in poses):
        yield "Some joints are drafts that nobody has confirmed"
    if any(pose.head_box for pose in poses):
        yield f"The format {form.name} has no head boxes, so they are left out"
    if poses and record.touch and form is not FORMATS[uci.NAME]:
        yield f"The format {form.name} has no touch labels, so they are left out"
