"""The options with which every command says how labels and joints are to be read."""

import argparse
from collections.abc import Sequence

from detangle_core.cli.options import existing_folder, existing_path
from detangle_core.datasets.sources import ReadChoices
from detangle_core.datasets.table import READABLE
from detangle_core.formats.common.meanings import CHOICES, Meaning
from detangle_core.formats.common.skeletons import ORDERS

SIDES = ("truth", "predictions")


def add_reading_options(
    parser: argparse._ActionsContainer, *, sides: bool = False, formats: Sequence[str] = READABLE
) -> None:
    """Add the options for reading labels. With `sides`, a value may start with `truth:`."""
    prefix = "; truth: or predictions: before it says for which" if sides else ""
    parser.add_argument(
        "--from",
        dest="formats",
        action="append",
        default=[],
        type=_format if sides else str,
        choices=None if sides else formats,
        metavar="FORMAT",
        help=f"{', '.join(formats)}; detected if left out{prefix}",
    )
    add_naming_options(parser, prefix)
    parser.add_argument(
        "--keep-changed",
        action="store_true",
        help="also take native labels whose photo has changed since",
    )
    parser.add_argument(
        "--keep-classes",
        action="store_true",
        help="also take the source's own classes, such as hair and coat, and its attributes",
    )


def add_naming_options(parser: argparse._ActionsContainer, remark: str = "") -> None:
    """Add the options that joints need as well as masks."""
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        type=_rule,
        metavar="NAME=MEANING",
        help=f"take a class name or pixel value as {', '.join(CHOICES)}; may be repeated{remark}",
    )
    parser.add_argument(
        "--ids-from",
        type=existing_path,
        metavar="FILE",
        help="the COCO file of ground truth whose image and category ids COCO results use",
    )


def add_images_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--images",
        type=existing_folder,
        metavar="DIR",
        help="the photos, if they are not beside the labels",
    )


def add_joint_order_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--joint-order", choices=list(ORDERS), help="for joints that have no known names"
    )


def add_keep_empty_option(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--keep-empty",
        action="store_true",
        help="also take the photos in which the source marks no person",
    )


def read_choices(arguments: argparse.Namespace) -> ReadChoices:
    """The reading options. Commands that score or learn always take the photos of nobody."""
    given = vars(arguments)
    return ReadChoices(
        form=next(reversed(given.get("formats", [])), None),
        mapping=dict(arguments.map),
        ids_from=arguments.ids_from,
        keep_empty=given.get("keep_empty", True),
        keep_changed=given.get("keep_changed", False),
        joint_order=given.get("joint_order"),
        from_command=True,
        keep_classes=given.get("keep_classes", False),
    )


def side_of(text: str) -> tuple[str | None, str]:
    """The side that a value names, if any, and the rest of it."""
    side, _, rest = text.partition(":")
    return (side, rest) if side in SIDES and rest else (None, text)


def _format(text: str) -> str:
    if side_of(text)[1] not in READABLE:
        raise argparse.ArgumentTypeError(f"{text} is not one of {', '.join(READABLE)}")
    return text


def _rule(text: str) -> tuple[str, Meaning]:
    name, _, meaning = text.rpartition("=")
    if not name.strip() or meaning.strip().lower() not in CHOICES:
        raise argparse.ArgumentTypeError(f"{text} is not NAME={'|'.join(CHOICES)}")
    return name.strip(), Meaning(meaning.strip().lower())
