"""Human parsing maps, whose values are clothes and parts: CIHP, LIP, ATR and Pascal-Person-Part.

CIHP (Gong et al., 2018) has its people in `Human_ids/`, and their classes in `Category_ids/`.
"""

import functools
from pathlib import Path

from detangle_core.errors import DetangleError
from detangle_core.formats import png
from detangle_core.formats.common.class_maps import (
    CIHP,
    NUMBERINGS,
    Numbering,
    meanings_in,
    numbering_advice,
    with_advice,
)
from detangle_core.formats.common.entries import (
    Entries,
    Entry,
    LayerFiles,
    ReadContext,
    Size,
    layer_files,
    mask_files,
)
from detangle_core.formats.common.masks import (
    Mask,
    ValueSample,
    listed,
    map_of_numbers,
    numbered_people,
    paint_classes,
    with_kept_classes,
)
from detangle_core.formats.common.meanings import REST, Meaning
from detangle_core.formats.common.photo_names import PhotoName
from detangle_core.formats.common.report import Report, Unsettled, map_option
from detangle_core.labels.record import Record

CIHP_FOLDERS = ("Human_ids", "Category_ids", "Instance_ids")

_JUMPSUIT = 10


def read(name: str, source: Path, context: ReadContext) -> Entries:
    """Read maps in the numbering `name`, from CIHP's folders, `parts/` or any other folder."""
    found = layer_files(source, CIHP_FOLDERS)
    numbering = CIHP if found and name == "cihp" else NUMBERINGS[name]
    if not found:
        pairs = png.layers_of(source)[1]
        if not any(classes for _, classes in pairs.values()):
            pairs = {stem: (None, file) for file, stem in mask_files(source)}
        found = [LayerFiles(PhotoName(stem), pair) for stem, pair in pairs.items()]
    maps = ValueSample([file for layers in found if (file := layers.files[1])])
    for layers in found:
        load = functools.partial(_load, layers, numbering, maps)
        yield Entry(layers.first, (layers.name,), load, has_people=layers.files[0] is not None)


def _load(
    layers: LayerFiles, numbering: Numbering, maps: ValueSample, size: Size, report: Report
) -> Record:
    people_file, class_file = layers.files[:2]
    people = numbered_people(map_of_numbers(people_file, size)) if people_file else None
    if class_file is not None:
        classes = map_of_numbers(class_file, size)
        _check_fit(classes, numbering, maps, report)
        meanings = meanings_in(classes, numbering.classes, report)
        labelling = paint_classes(classes, meanings, people, report)
        labelling = with_kept_classes(labelling, classes, numbering.classes, report)
    elif people is not None:
        labelling = people
        report.note("Left all parts unknown where people have no map of classes")
    else:
        raise DetangleError(
            f"{layers.first}: CIHP's Instance_ids number pieces of clothing and are not read; "
            "Human_ids and Category_ids must lie beside them"
        )
    if people is not None:
        kept = len(labelling.person_ids())
        report.taken += kept
        report.skip("people who have only skipped classes", count=len(people.person_ids()) - kept)
    return Record(labelling)


def _check_fit(mask: Mask, numbering: Numbering, maps: ValueSample, report: Report) -> None:
    """Refuse or note values that do not fit the numbering, as a wrong one gives wrong parts."""
    title, classes, common_value = numbering
    values, rules = maps.values, report.mapping
    if odd := [v for v in values if v not in classes and not rules.get(str(v), REST)]:
        raise Unsettled(
            f"{mask.path.parent}: holds values that are no classes of {title}: {listed(odd)}",
            with_advice(f"Say what they are, as in {map_option(odd[0])}", values),
        )
    if common_value not in values and (advice := numbering_advice(values)):
        report.note(
            f"Took the values as the classes of {title}, though no photo shows a "
            f"{classes[common_value][0]} by those numbers",
            ". ".join(advice),
        )
    if numbering is NUMBERINGS["cihp"] and _JUMPSUIT in mask.found and not rules.get("10"):
        option = f"For CIHP's skin of the torso, give {map_option(_JUMPSUIT, Meaning.TORSO)}"
        report.note("Took class 10 as LIP's jumpsuits, whose part is unknown", option)
