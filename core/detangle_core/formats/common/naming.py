"""A folder's photos by name, and what each photo's output files are called."""

import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path, PurePosixPath

from detangle_core.errors import DetangleError
from detangle_core.photos import PHOTO_SUFFIXES, list_photos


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

    def find(self, name: str) -> Path | None:
        """The photo that `name` means, or None. An ambiguous name is an error."""
        photos = self.candidates(name)
        if len(photos) > 1:
            raise DetangleError(self.ambiguity(name, photos))
        return photos[0] if photos else None

    def candidates(self, name: str) -> list[Path]:
        """The photos that `name` fits best.

        The name may lack its suffix, and have more or fewer leading folders than the photo.
        """
        name = clean_name(name)
        return [self._exact[name]] if name in self._exact else self._lookup.find(name)

    def ending_in(self, name: str) -> list[Path]:
        """The photos of that name in any folder."""
        return self._lookup.ending_in(clean_name(name))

    def ambiguity(self, name: str, photos: Sequence[Path]) -> str:
        return f"{name} could be {' or '.join(map(self.name, photos[:2]))} in {self.root}"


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
    """Windows and macOS see no difference in case, or in how an accent is composed."""
    return unicodedata.normalize("NFC", name).casefold()


def without_suffix(name: str) -> str:
    suffix = PurePosixPath(name).suffix
    return name.removesuffix(suffix) if suffix.lower() in PHOTO_SUFFIXES else name


def _endings(name: str) -> list[str]:
    steps = name.split("/")
    return ["/".join(steps[first:]) for first in range(len(steps))]
