"""`detangle run`: photos in, label PNGs and a report out."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from detangle_core.batch.job import Job, RunSettings, plan
from detangle_core.batch.output import check_output_folder, networks_used_in
from detangle_core.batch.runner import run_jobs
from detangle_core.cli.console import (
    FAILED,
    INTERRUPTED,
    SUCCESS,
    WrongCall,
    checking_the_call,
    progress_bar,
    tell,
)
from detangle_core.cli.options import (
    add_classes_option,
    add_pipeline_options,
    chosen_networks,
    chosen_parameters,
    existing_path,
    positive_int,
)
from detangle_core.cli.reading import add_joint_order_option, add_naming_options, read_choices
from detangle_core.datasets.pose_sets import open_pose_set, summary_of, why_empty
from detangle_core.datasets.sources import ReadChoices
from detangle_core.formats.common.photo_names import PhotoIndex
from detangle_core.formats.png import REPORT
from detangle_core.labels.class_file import load_classes
from detangle_core.labels.class_set import NO_CLASSES, ClassSet
from detangle_core.labels.pins import seed_pins
from detangle_core.method.parameters import METHODS
from detangle_core.networks.catalogue import BEST_SET, SETS
from detangle_core.networks.loading import LoadedNetworks
from detangle_core.words import counted

if TYPE_CHECKING:
    from detangle_core.method.regions.class_drafts import ClassDrafter


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="a photo, or a folder of them"
    )
    parser.add_argument(
        "--out",
        required=True,
        type=Path,
        metavar="DIR",
        help=f"where people/, parts/ and {REPORT} go; photos already finished there are skipped",
    )
    parser.add_argument(
        "--joints",
        type=existing_path,
        metavar="PATH",
        help="a file or folder of skeletons that say who is in each photo",
    )
    joints = parser.add_argument_group("with --joints")
    add_naming_options(joints)
    add_joint_order_option(joints)
    add_pipeline_options(parser)
    add_classes_option(parser, "also draft these into classes/ (default: those of --weights)")
    parser.add_argument(
        "--method", choices=list(METHODS), default="assembly", help="the solver, or a baseline"
    )
    parser.add_argument(
        "--keypoints", action="store_true", help="also write each person's joints into keypoints/"
    )
    parser.add_argument(
        "--problems", action="store_true", help="also write each integer program as an MPS file"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=positive_int, default=1, metavar="N", help="use N processes on this machine"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="use the Dask cluster at ADDRESS")


def run(arguments: argparse.Namespace) -> int:
    parameters, device = chosen_parameters(arguments), arguments.device or "auto"
    maps = arguments.maps.absolute() if arguments.maps else None  # workers have other folders
    settings = RunSettings(
        parameters,
        arguments.method,
        maps=maps,
        problems=arguments.problems,
        keypoints=arguments.keypoints,
        device=device,
    )
    with checking_the_call():
        check_output_folder(arguments.out)
        classes = load_classes(arguments.classes) if arguments.classes else NO_CLASSES
        jobs = plan(arguments.inputs, settings)
        if arguments.joints:
            jobs = _with_skeletons(jobs, arguments.joints, read_choices(arguments))
        elif arguments.map or arguments.ids_from or arguments.joint_order:
            raise WrongCall("--map, --ids-from and --joint-order go with --joints")
    # Last, so that a wrong call starts no download.
    networks = _networks(arguments, parameters.pyramid.network)
    settings = replace(settings, networks=networks)
    if classes or arguments.weights:
        with checking_the_call():
            settings = replace(settings, drafter=_drafter(classes, networks, arguments))
    if arguments.keypoints or (settings.drafter and settings.drafter.sides.any()):
        _warn_if_no_joints(settings, arguments)
    jobs = [replace(job, settings=settings) for job in jobs]
    try:
        with progress_bar() as progress:
            tally = run_jobs(
                jobs,
                arguments.out,
                processes=arguments.jobs,
                scheduler=arguments.scheduler,
                tell=tell,
                progress=progress,
            )
    except KeyboardInterrupt:
        tell("Interrupted. The same command goes on from here.")
        return INTERRUPTED
    counts = [f"Labelled {counted(tally.labelled, 'photo')}"]
    if tally.resumed:
        counts.append(f"{tally.resumed:,} already done")
    if tally.failed:
        counts.append(f"{tally.failed:,} failed")
    print(f"{', '.join(counts)}. See {arguments.out / REPORT}")
    return FAILED if tally.failed else SUCCESS


def _drafter(
    classes: ClassSet, networks: LoadedNetworks | None, arguments: argparse.Namespace
) -> "ClassDrafter | None":
    """What drafts the classes. The user is told which of them will stay empty, and why."""
    from detangle_core.method.regions.class_drafts import ClassDrafter  # slow to import

    drafter = ClassDrafter.for_weights(networks.weights if networks else None, classes)
    if drafter is None:
        return None
    if networks and (why_not := drafter.obstacle(networks)):
        raise WrongCall(f"{arguments.weights}: {why_not}")
    drafted = {*drafter.taught.tolist(), *drafter.limbs.flat, *drafter.sides.flat}
    if empty := [name for n, name in enumerate(drafter.class_set.names, 1) if n not in drafted]:
        tell(
            f"warning: Nothing drafts {counted(len(empty), 'class', 'classes')}, such as "
            f"{empty[0]!r}. `train --only classes` learns classes from finished photos."
        )
    return drafter


def _warn_if_no_joints(settings: RunSettings, arguments: argparse.Namespace) -> None:
    """Warn if nothing will find joints. Only each photo can show whether supplied maps do."""
    finds_them = settings.networks is None or settings.networks.name == BEST_SET
    if not arguments.joints and not (finds_them and settings.method == "assembly"):
        wanted = "--keypoints needs" if settings.keypoints else "Left and right are drafted from"
        tell(
            f"warning: {wanted} joints, which only the assembly with the {BEST_SET} networks "
            "finds, and --joints gives none."
        )


def _networks(arguments: argparse.Namespace, choice: str) -> LoadedNetworks | None:
    """The run's networks. A resumed run keeps its own, with or without a connection."""
    if choice != "default" or arguments.maps or not (used := networks_used_in(arguments.out)):
        return chosen_networks(arguments, choice)
    name, with_sam = used
    if name != BEST_SET or not with_sam:
        phrase = SETS[name].phrase + (" without SAM" if name == BEST_SET else "")
        tell(
            f"Using {phrase}, as {arguments.out} began with them. "
            f"--network {BEST_SET} labels it again."
        )
    return chosen_networks(arguments, name, with_sam)


def _with_skeletons(jobs: list[Job], source: Path, choices: ReadChoices) -> list[Job]:
    """The jobs with pins from a pose set. The user is told which photos get none, and why."""
    sets = []
    # Photos on different drives share no folder, so each drive is matched alone.
    for anchor in sorted({job.photo.anchor for job in jobs}):
        photos = [job.photo for job in jobs if job.photo.anchor == anchor]
        sets.append(open_pose_set(source, PhotoIndex(_shared_folder(photos), photos), choices))
    posed = {photo: each for found in sets for photo, each in found.posed.items()}
    unaided = [job.name for job in jobs if job.photo not in posed]
    usable = bool(posed) or any(found.report.unknown_joints for found in sets)
    for found in sets:
        report = found.report
        if usable:
            tell(summary_of(found))
        for line in report.account_lines(options=True):
            tell(line)
        errors = report.errors if usable else report.errors[1:]  # the first is raised below
        for line in (*report.unused_lines(), *errors):
            tell(f"warning: {line}")
    if not usable:
        first, cause = sets[0], f"has joints for none of these photos, such as {unaided[0]}"
        if first.form and first.report.missing:
            cause += f". Read as {first.form.joints_title}, it names {first.report.missing[0]}"
        raise why_empty(first, cause)
    if unaided:
        count = counted(len(unaided), "photo")
        tell(f"{source.name} has no joints for {count}, such as {unaided[0]}: labelled unaided.")
    return [
        replace(job, pins=seed_pins(posed[job.photo].poses)) if job.photo in posed else job
        for job in jobs
    ]


def _shared_folder(photos: list[Path]) -> Path:
    return next(
        folder
        for folder in photos[0].parents
        if folder.is_dir() and all(photo.is_relative_to(folder) for photo in photos)
    )
