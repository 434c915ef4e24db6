"""The names of a folder's photos, and which photo each entry of a source means."""

import difflib
import functools
import html
import posixpath
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import NamedTuple
from urllib.parse import unquote

from detangle_core.errors import DetangleError
from detangle_core.photos import PHOTO_SUFFIXES, list_photos

# Label Studio's hash. Eight digits that read as a date are part of the photo's own name.
_UPLOAD_PREFIX = re.compile(
    r"(?!(?:19|20)\d\d[01]\d[0-3]\d)[0-9a-f]{8}(?:(?:-[0-9a-f]{4}){3}-[0-9a-f]{12})?(?:-|__)(?=.)"
)
_ROBOFLOW_SUFFIX = re.compile(r"(?:[_-](?:jpe?g|png|bmp|webp|tiff?))?\.rf\.[0-9a-z]{16,}", re.I)
_MASK_WORD = "(?:masks?|seg|segmentation|labels?|gt|matte|alpha|instances?|inst|ids|anno)"
_MASK_AFFIX = re.compile(rf"^{_MASK_WORD}[ ._-]+|(?:[ ._-]+{_MASK_WORD})+$", re.IGNORECASE)
_SPLIT = re.compile(r"(train|val|test)(?:ing|id|idation)?[ _-]?\d*")
_SUGGESTIONS = 5


def clean_name(name: str) -> str:
    """A path from any system, with forward slashes and no `.` or `..` steps."""
    steps = name.strip().replace("\\", "/").split("/")
    return "/".join(step for step in steps if step not in ("", ".", ".."))


def output_stems(names: Sequence[str]) -> list[str]:
    """Each relative path without its suffix, except where that would make two of them one.

    >>> output_stems(["a/1.jpg", "b/1.jpg", "b/1.png"])
    ['a/1', 'b/1.jpg', 'b/1.png']
    """
    stems = [without_suffix(name) for name in names]
    while True:
        uses = Counter(map(fold, stems))
        kept = [n if uses[fold(s)] > 1 else s for n, s in zip(names, stems, strict=True)]
        if kept == stems:
            return stems
        stems = kept


class PhotoIndex:
    """The photos of a folder, to be found by the names that label files give them."""

    def __init__(self, root: Path, photos: Iterable[Path] | None = None) -> None:
        if not root.is_dir():
            raise DetangleError(f"{root}: no such folder")
        self.root = root
        self.photos = list_photos(root) if photos is None else list(photos)
        self._names = {photo: photo.relative_to(root).as_posix() for photo in self.photos}
        self._stems = dict(zip(self.photos, output_stems([*self._names.values()]), strict=True))
        self._exact = {stem: photo for photo, stem in self._stems.items()}
        self._exact |= {name: photo for photo, name in self._names.items()}
        self._lookup = NameLookup(self._names)

    def name(self, photo: Path) -> str:
        """The path below the root, with forward slashes."""
        return self._names[photo]

    def stem(self, photo: Path) -> str:
        """The name that the photo's output files take, before their own suffix."""
        return self._stems[photo]

    def candidates(self, name: str) -> list[Path]:
        """The photos that `name` fits best.

        The name may lack its suffix, and have more or fewer leading folders than the photo.
        """
        name = clean_name(name)
        return [self._exact[name]] if name in self._exact else self._lookup.find(name)

    def ending_in(self, name: str) -> list[Path]:
        """The photos of that name in any folder."""
        return self._lookup.ending_in(clean_name(name))


class NameLookup:
    """Photos by every ending of their paths, with and without suffix, as `key` spells them."""

    def __init__(self, names: Mapping[Path, str], key: Callable[[str], str] | None = None) -> None:
        self._names, self._key = names, key or fold
        self._by_ending: dict[str, list[Path]] = defaultdict(list)
        for photo, name in names.items():
            for spelling in self._spellings(name):
                for ending in _endings(spelling):
                    self._by_ending[ending].append(photo)

    def find(self, name: str) -> list[Path]:
        for spelling in self._spellings(name):
            for ending in _endings(spelling):
                photos = self._by_ending.get(ending, [])
                whole = [p for p in photos if self._names[p].count("/") == ending.count("/")]
                # Where both have folders left over they disagree: b/1.jpg is not a/1.jpg.
                if matches := whole or (photos if ending == spelling else []):
                    return matches
        return []

    def ending_in(self, name: str) -> list[Path]:
        return next(filter(None, map(self._by_ending.get, self._spellings(name))), [])

    def _spellings(self, name: str) -> list[str]:
        return list(dict.fromkeys(map(self._key, (name, without_suffix(name)))))


def fold(name: str) -> str:
    """A name as Windows and macOS compare it, whatever its case or how an accent is composed."""
    return unicodedata.normalize("NFC", name).casefold()


def without_suffix(name: str) -> str:
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix) if suffix.lower() in PHOTO_SUFFIXES else name


class PhotoName(NamedTuple):
    """How a source names a photo. `subset` is the folder or split that it belongs to, and `path`
    is where it would lie on this disk, with or without its suffix."""

    text: str
    subset: str = ""
    path: Path | None = None


class Claim(NamedTuple):
    """The names that one entry of `file` has for its photo."""

    file: Path
    names: tuple[PhotoName, ...]


@dataclass
class Matches:
    """The photo of each claim, by its position. The others are `missing` or among the `refused`.

    `loose` holds the claims whose name had to be altered, and `likely` a guess for a missing one.
    """

    photos: dict[int, Path] = field(default_factory=dict)
    missing: dict[int, str] = field(default_factory=dict)
    refused: list[str] = field(default_factory=list)
    loose: set[int] = field(default_factory=set)
    likely: dict[str, str] = field(default_factory=dict)


def match_photos(claims: Sequence[Claim], index: PhotoIndex) -> Matches:
    """Give each claim the one photo that all its names allow, unless another claims it too."""
    matches, finder = Matches(), PhotoFinder(index)
    rivals: dict[Path, list[int]] = defaultdict(list)
    for number, claim in enumerate(claims):
        found = [finder.find(name) for name in claim.names]
        photos = _agreed(found)
        if photos is None:
            one, other = (index.name(each.photos[0]) for each in found)
            matches.refused.append(
                f"{claim.file}: is named after {other}, but says that its photo is {one}. "
                "Neither gets these labels; rename the file, or correct the name in it"
            )
        elif len(photos) > 1:
            either = " or ".join(map(index.name, photos[:2]))
            matches.refused.append(f"{claim.names[0].text} could be {either} in {index.root}")
        elif not photos:
            matches.missing[number] = _shown(claim.names[0])
        else:
            rivals[photos[0]].append(number)
            if not found[0].photos or found[0].loose:
                matches.loose.add(number)
    for photo, numbers in rivals.items():
        # With the photos of Test/ alone, the entry for Train/ has no photo and is no rival.
        fitting = [n for n in numbers if finder.lies_in(photo, _subset(claims[n].names[0]))]
        if fitting and all(_subset(claims[n].names[0]) for n in numbers):
            matches.missing |= {n: _shown(claims[n].names[0]) for n in numbers if n not in fitting}
            numbers = fitting
        # Nor is the file x/a.png, of a photo that is not at hand, a rival of the file a.png.
        elif exact := _exactly_named(claims, numbers, index.stem(photo)):
            matches.missing |= {n: _shown(claims[n].names[0]) for n in numbers if n not in exact}
            numbers = exact
        if len(numbers) == 1:
            matches.photos[numbers[0]] = photo
        else:
            matches.refused.append(_rivalry([claims[n] for n in numbers], index.name(photo)))
    matches.photos = dict(sorted(matches.photos.items()))
    free = {p.name: p for p in index.photos if p not in rivals}
    for name in list(matches.missing.values())[:_SUGGESTIONS]:
        for close in difflib.get_close_matches(posixpath.basename(name), free, 1, 0.75):
            matches.likely[name] = index.name(free[close])
    return matches


class _Candidates(NamedTuple):
    photos: list[Path]
    on_disk: bool = False
    loose: bool = False


class PhotoFinder:
    """The photos that one name fits."""

    def __init__(self, index: PhotoIndex) -> None:
        self._index = index
        self._root = index.root.resolve()
        self._resolve = functools.cache(Path.resolve)

    def find(self, name: PhotoName) -> _Candidates:
        if name.path is not None and (photos := self._at(name.path)):
            return _Candidates(photos, on_disk=True)
        text, subset = clean_name(name.text), _subset(name)
        if name.subset and (
            photos := [
                p for p in self._index.ending_in(text) if self.lies_in(p, subset, below_root=True)
            ]
        ):
            exact = self._index.candidates(f"{name.subset}/{text}")
            return _Candidates(exact if set(exact) & set(photos) else photos)
        if photos := self._index.candidates(text):
            return _Candidates(self._in_subset(photos, subset))
        spellings = list(dict.fromkeys(_spellings(name.text)))
        for find in (self._index.candidates, self._by_letters.find):
            if photos := next(filter(None, map(find, spellings)), []):
                return _Candidates(self._in_subset(photos, subset), loose=True)
        return _Candidates(self._in_subset(self._undecorated.find(text), subset), loose=True)

    @functools.cached_property
    def folders(self) -> set[str]:
        """The names of the folders that the photos lie in, folded."""
        below = {step for p in self._index.photos for step in self._index.name(p).split("/")[:-1]}
        return set(map(fold, {*below, *self._root.parts[-2:]}))

    def lies_in(self, photo: Path, subset: str, *, below_root: bool = False) -> bool:
        """Whether one of the photo's folders is called `subset`, or only one `below_root`."""
        folders = self._index.name(photo).split("/")[:-1]
        if not below_root:
            folders += self._root.parts[-2:]
        return bool(subset) and subset in map(_subset_key, folders)

    def _in_subset(self, photos: list[Path], subset: str) -> list[Path]:
        if inside := [photo for photo in photos if self.lies_in(photo, subset)]:
            return inside
        if not _SPLIT.fullmatch(subset):
            return photos
        return [photo for photo in photos if not self._in_another_split(photo, subset)]

    def _in_another_split(self, photo: Path, subset: str) -> bool:
        folders = self._index.name(photo).split("/")[:-1]
        return subset in self._splits_beside_root or any(map(_SPLIT.fullmatch, map(fold, folders)))

    @functools.cached_property
    def _splits_beside_root(self) -> set[str]:
        """The splits that lie beside the root, if it is named like one, such as "test"."""
        for folder in (self._root, self._root.parent):
            if _SPLIT.fullmatch(fold(folder.name)):
                return {_subset_key(other.name) for other in folder.parent.glob("*/")}
        return set()

    def _at(self, path: Path) -> list[Path]:
        try:
            folder = self._resolve(path.parent).relative_to(self._root)
        except (OSError, ValueError, RuntimeError):
            return []
        photos = self._index.candidates((folder / path.name).as_posix())
        return [photo for photo in photos if photo.parent == self._index.root / folder]

    @functools.cached_property
    def _by_letters(self) -> NameLookup:
        return NameLookup({p: self._index.name(p) for p in self._index.photos}, _letters)

    @functools.cached_property
    def _undecorated(self) -> NameLookup:
        """A lookup of the photos by the names that they had before a tool renamed them."""
        names = {photo: _undecorated(self._index.name(photo)) for photo in self._index.photos}
        return NameLookup(names, _letters)


def _endings(name: str) -> list[str]:
    steps = name.split("/")
    return ["/".join(steps[first:]) for first in range(len(steps))]


def _exactly_named(claims: Sequence[Claim], numbers: Sequence[int], stem: str) -> list[int]:
    """The claims whose name is `stem`, if all the others are that name in further folders."""
    names = {number: claims[number].names[0].text for number in numbers}
    exact = [number for number, name in names.items() if name == stem]
    deeper = sum(name.endswith(f"/{stem}") for name in names.values())
    return exact if len(exact) + deeper == len(numbers) else []


def _agreed(found: Sequence[_Candidates]) -> list[Path] | None:
    """The photos that all names allow, or None if they contradict each other."""
    fitting = [each for each in found if each.photos]
    if len(fitting) < 2:
        return fitting[0].photos if fitting else []
    first, second = fitting
    if both := [photo for photo in first.photos if photo in second.photos]:
        return both
    if second.loose and not first.loose:
        return first.photos
    # A file's own name says nothing of folders, unless it lies beside a photo.
    same_name = fold(first.photos[0].stem) == fold(second.photos[0].stem)
    return first.photos if same_name and not second.on_disk else None


def _spellings(name: str) -> Iterator[str]:
    """What a photo may have been called before a tool stored it or named a mask after it."""
    yield name
    name = re.sub(r".*\?d=", "", html.unescape(name))  # Label Studio's local files
    name = name.partition("?")[0] if "/" in name else name
    for plain in (unquote(name), unquote(unquote(name))):
        plain = clean_name(plain)
        yield plain
        if (original := _undecorated(plain)) != plain:
            yield original
            yield posixpath.basename(original)  # its folder is the tool's own
        folder, last = posixpath.split(without_suffix(plain))
        if bare := _MASK_AFFIX.sub("", last):
            yield posixpath.join(folder, bare)


def _undecorated(name: str) -> str:
    folder, last = posixpath.split(name)
    if prefix := _UPLOAD_PREFIX.match(last):
        last = last[prefix.end() :]
    return posixpath.join(folder, _ROBOFLOW_SUFFIX.sub("", last))


def _letters(name: str) -> str:
    """A name as uploads leave it, in which "a (1).jpg" becomes "a_1.jpg"."""
    steps = fold(name).replace("'", "").split("/")
    return "/".join(re.sub(r"[\W_]+", "_", step).strip("_") or step for step in steps)


def _subset(name: PhotoName) -> str:
    return _subset_key(name.subset or posixpath.basename(posixpath.dirname(clean_name(name.text))))


def _subset_key(folder: str) -> str:
    return split[1] if (split := _SPLIT.fullmatch(fold(folder))) else fold(folder)


def _shown(name: PhotoName) -> str:
    split = _SPLIT.fullmatch(fold(name.subset))
    return f"{name.subset}/{name.text}" if split else name.text


def _rivalry(claims: Sequence[Claim], photo: str) -> str:
    first, second = claims[:2]
    if first.file != second.file:
        return f"{first.file} and {second.file} both label {photo}, so it gets neither"
    names = " and ".join(posixpath.join(c.names[0].subset, c.names[0].text) for c in claims[:2])
    return f"{first.file}: labels {photo} twice, as {names}, so it gets neither"
