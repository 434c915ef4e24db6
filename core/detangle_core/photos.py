"""The one loader of photos, for the window and every command.

A file's content decides how it is read, never its suffix. Every photo comes out as a viewer
shows it: upright, in sRGB, with 8 bits a channel, and on white where it is transparent.
"""

import contextlib
import functools
import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import ExifTags, Image, ImageCms, UnidentifiedImageError

from detangle_core.errors import DetangleError
from detangle_core.files import cause_of, list_files

PHOTO_SUFFIXES = frozenset(
    {".jpg", ".jpeg", ".jfif", ".png", ".webp", ".tif", ".tiff", ".bmp", ".gif"}
    | {".avif", ".heic", ".heif", ".ppm", ".pgm"}
)
MAX_PIXELS = 200_000_000

# Pillow would hand some other formats, such as EPS, to an interpreter.
_DECODERS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF", "AVIF", "HEIF", "PPM")
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEIC_BRANDS = (b"ftyphei", b"ftyphev", b"ftypmif1", b"ftypmsf1")
_LABEL_LAYERS = ("people", "parts", "classes")
_MASK_FOLDERS = frozenset(
    {"segmentationclass", "segmentationobject", "pedmasks", "parsing_annos"}
    | {"segmentationclasspng", "segmentationobjectpng"}
    | {"human_ids", "category_ids", "instance_ids"}
)
_JPEG_END = b"\xff\xd9"
# Arbitrary data, after each of the eight markers at which a decoder starts afresh.
_JPEG_FILLER = b"".join(bytes([*range(90, 250, 5), 0xFF, 0xD0 + n % 8]) for n in range(9))
_WHITE_IS_ZERO = 0
_UPRIGHT = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


def load_photo(path: str | Path) -> np.ndarray:
    """The photo as a viewer shows it: upright, RGB, uint8, shape (height, width, 3)."""
    with open_image(Path(path)) as image:
        return np.array(_as_shown(_decoded(image, Path(path))))


def load_thumbnail(path: Path, edge: int) -> np.ndarray:
    """Like `load_photo`, at most `edge` pixels long. Quick for JPEG, which decodes smaller."""
    with open_image(path) as image:
        image.draft(None, (2 * edge, 2 * edge))
        shown = _as_shown(_decoded(image, path))
        shown.thumbnail((edge, edge))
        return np.array(shown)


def photo_size(path: Path) -> tuple[int, int]:
    """The upright (height, width), from the header alone where the format allows."""
    with open_image(path) as image:
        width, height = image.size
        # Pillow turns a TIFF by itself, and reports the turned size.
        sideways = image.format != "TIFF" and _orientation(image) >= 5
        return (width, height) if sideways else (height, width)


def is_turned(path: Path) -> bool:
    """Whether the photo is stored turned or mirrored, with an EXIF tag that sets it upright."""
    with open_image(path) as image:
        return _orientation(image) != 1


def list_photos(folder: Path) -> list[Path]:
    """The photos in a folder and below it, in natural order, without opening any.

    Label PNGs are left out: those in a `people`, `parts` or `classes` folder that lies beside
    another or beside `images`, and those in the folders in which public sets keep their masks.
    """
    found = list_files(folder, PHOTO_SUFFIXES)
    with_pngs = {path.parent for path in found if path.name.lower().endswith(".png")}
    masks = {parent for parent in with_pngs if _holds_masks(parent, folder)}
    if not masks:
        return found
    return [path for path in found if path.parent not in masks or path.suffix.lower() != ".png"]


def check_size(shape: tuple[int, int], source: object) -> None:
    """Refuse a (height, width) that is empty or too large, before anything is allocated for it."""
    height, width = shape
    if height <= 0 or width <= 0:
        raise DetangleError(f"{source}: a size of {width} x {height} pixels is impossible")
    if height * width > MAX_PIXELS:
        raise DetangleError(
            f"{source}: {width} x {height} pixels is beyond the limit of "
            f"{MAX_PIXELS // 10**6} megapixels"
        )


@contextlib.contextmanager
def open_image(path: Path) -> Iterator[Image.Image]:
    """An image of checked size, not yet decoded. Faults inside the block name the file."""
    _prepare_pillow()
    try:
        with path.open("rb") as stream:
            start = stream.read(16)
            if not start:
                raise DetangleError(f"{path}: the file is empty")
            image: Image.Image
            try:
                image = Image.open(stream, formats=[n for n in _DECODERS if n in Image.OPEN])
            except UnidentifiedImageError:
                if not start.startswith(_TIFF_STARTS):
                    raise DetangleError(f"{path}: {_why_unknown(start)}") from None
                image = _open_deep_tiff(path)
            check_size((image.height, image.width), path)
            yield _open_deep_tiff(path) if _has_deep_planes(image) else image
    except DetangleError:
        raise
    except Image.DecompressionBombError as error:
        limit = MAX_PIXELS // 10**6
        raise DetangleError(f"{path}: beyond the limit of {limit} megapixels") from error
    except Exception as error:  # decoders raise nearly anything on damaged data
        if isinstance(error, OSError) and error.strerror:
            raise DetangleError(f"{path}: cannot be read: {cause_of(error, path)}") from error
        raise DetangleError(f"{path}: the image is damaged or truncated: {error}") from error


@functools.cache
def _prepare_pillow() -> None:
    # Pillow's own limit is below ours, which `check_size` applies.
    if Image.MAX_IMAGE_PIXELS is not None:
        Image.MAX_IMAGE_PIXELS = max(Image.MAX_IMAGE_PIXELS, MAX_PIXELS)
    warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning)
    Image.init()
    with contextlib.suppress(ImportError):
        import pillow_heif

        pillow_heif.register_heif_opener()


def _why_unknown(start: bytes) -> str:
    if start[4:].startswith(_HEIC_BRANDS) and "HEIF" not in Image.OPEN:
        return "HEIC photos need the `heic` extra: pip install pillow-heif"
    return "not a readable photo: it is damaged, or not JPEG, PNG, WebP, TIFF, BMP, GIF or HEIC"


def _holds_masks(folder: Path, root: Path) -> bool:
    below_root = [folder, *folder.parents][: len(folder.relative_to(root).parts)]
    return any(
        parent.name.casefold() in _MASK_FOLDERS
        or (
            parent.name in _LABEL_LAYERS
            and sum((parent.parent / name).is_dir() for name in (*_LABEL_LAYERS, "images")) > 1
        )
        for parent in below_root
    )


def _orientation(image: Image.Image) -> int:
    value = image.getexif().get(ExifTags.Base.Orientation)
    return value if isinstance(value, int) and value in _UPRIGHT else 1


def _decoded(image: Image.Image, path: Path) -> Image.Image:
    """The image with its pixels. A JPEG may lack its end marker, as long as it has them all."""
    try:
        image.load()
    except OSError:
        if image.format != "JPEG":
            raise
        # A decoder makes up what is missing from whatever follows, so two endings then differ.
        data = path.read_bytes()
        one, other = (
            Image.open(io.BytesIO(data + filler + _JPEG_END), formats=["JPEG"])
            for filler in (b"", _JPEG_FILLER)
        )
        if one.tobytes() != other.tobytes() or not _has_all_scans(data, one):
            raise
        return one
    return image


def _has_all_scans(data: bytes, image: Image.Image) -> bool:
    """Whether a progressive JPEG gives the last bit of all 64 coefficients of every band."""
    if not image.info.get("progressive"):
        return True
    finished = 0
    for scan in data[data.rfind(b"\xff\xc2") :].split(b"\xff\xda")[1:]:
        bands = scan[2]
        first, last, bits = scan[3 + 2 * bands : 6 + 2 * bands]
        if bits % 16 == 0:
            finished += bands * (last - first + 1)
    return finished == 64 * len(image.getbands())


def _as_shown(image: Image.Image) -> Image.Image:
    turn = _UPRIGHT.get(_orientation(image))
    profile = image.info.get("icc_profile")
    if image.mode.startswith(("I", "F")):
        # Pillow inverts only the TIFFs of up to 8 bits.
        photometric = getattr(image, "tag_v2", {}).get(ExifTags.Base.PhotometricInterpretation)
        grey = _to_bytes(np.asarray(image))
        image = Image.fromarray(255 - grey if photometric == _WHITE_IS_ZERO else grey)
    if image.has_transparency_data:
        white = Image.new("RGBA", image.size, "white")
        image = Image.alpha_composite(white, image.convert("RGBA")).convert("RGB")
    if profile:
        image = _to_srgb(image, profile)
    if image.mode != "RGB":
        image = image.convert("RGB")
    return image if turn is None else image.transpose(turn)


def _to_srgb(image: Image.Image, profile: bytes) -> Image.Image:
    """Viewers pass over a profile that is damaged or made for other channels, and so do we."""
    with contextlib.suppress(ImageCms.PyCMSError, OSError):
        source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
        if "srgb" not in ImageCms.getProfileDescription(source).lower():
            srgb = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(image, source, srgb, outputMode="RGB") or image
    return image


def _to_bytes(values: np.ndarray) -> np.ndarray:
    """Scale deep samples to 0..255. Types without a usual range get the least that holds them."""
    if values.dtype == np.uint8:
        return values
    sixteen_bits = values.dtype.kind == "u" and values.dtype.itemsize == 2
    samples = np.nan_to_num(values.astype(np.float32), copy=False, posinf=0, neginf=0)
    peak = float(samples.max())
    # Resampling leaves floating-point photos a little brighter than their nominal white.
    slack = 1.5 if values.dtype.kind == "f" else 1
    whites: tuple[int, ...] = (65535,) if sixteen_bits else (1, 255, 65535)
    whites += (np.iinfo(values.dtype).max,) if values.dtype.kind in "iu" else ()
    samples *= 255 / next((white for white in whites if peak <= white * slack), peak)
    return np.rint(samples.clip(0, 255)).astype(np.uint8)


def _has_deep_planes(image: Image.Image) -> bool:
    """Whether this is a TIFF that Pillow opens but decodes wrongly."""
    tags = getattr(image, "tag_v2", {})
    bits = np.max(tags.get(ExifTags.Base.BitsPerSample, 8))
    unsigned_32 = bits == 32 and image.mode == "I"
    in_planes = tags.get(ExifTags.Base.PlanarConfiguration) == 2
    has_spare_band = tags.get(ExifTags.Base.ExtraSamples) == (0,)  # read only from Pillow 12.2
    return bool(unsigned_32 or (in_planes and (bits > 8 or has_spare_band)))


def _open_deep_tiff(path: Path) -> Image.Image:
    """TIFFs beyond Pillow: 32-bit colour, separate planes, or bands that are not colours."""
    import tifffile

    with tifffile.TiffFile(path) as tiff:
        page = tiff.pages.first
        check_size((page.imagelength, page.imagewidth), path)
        if page.size > 8 * MAX_PIXELS:
            raise DetangleError(f"{path}: too large, with {page.samplesperpixel} bands")
        if page.compression in tifffile.TIFF.DECOMPRESSORS:
            bands = page.asarray()
            bands = np.moveaxis(bands, 0, -1) if page.axes.startswith("S") else bands
        else:
            bands = _decode_with_opencv(path)
        turn = _UPRIGHT.get(page.tags.valueof("Orientation", 1))
        inverted = page.photometric == _WHITE_IS_ZERO
    bands = np.atleast_3d(bands)
    shown = _to_bytes(bands[..., :3] if bands.shape[2] >= 3 else bands[..., 0])
    image = Image.fromarray(255 - shown if inverted else shown)
    return image if turn is None else image.transpose(turn)


def _decode_with_opencv(path: Path) -> np.ndarray:
    """For LZW, which tifffile leaves to a package of codecs."""
    import cv2

    bands = cv2.imdecode(np.fromfile(path, np.uint8), cv2.IMREAD_UNCHANGED)
    if bands is None:
        raise DetangleError(f"{path}: this TIFF's compression cannot be read; save it as PNG")
    return bands[..., 2::-1] if bands.ndim == 3 else bands
