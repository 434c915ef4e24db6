import io
import struct
import zlib

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageCms

from detangle_core.errors import DetangleError
from detangle_core.photos import list_photos, load_photo, load_thumbnail, photo_size
from tests.systems import link_to_folder

QUARTERS = np.array([[[200, 30, 30], [30, 200, 30]], [[30, 30, 200], [230, 230, 230]]], np.uint8)
SCENE = QUARTERS.repeat(16, axis=0).repeat(32, axis=1)
GREY = SCENE[..., 0]

# What a camera stores for each EXIF orientation, from the standard's own table.
STORED = {
    1: SCENE,
    2: SCENE[:, ::-1],
    3: SCENE[::-1, ::-1],
    4: SCENE[::-1],
    5: SCENE.transpose(1, 0, 2),
    6: np.rot90(SCENE),
    7: SCENE[::-1, ::-1].transpose(1, 0, 2),
    8: np.rot90(SCENE, -1),
}


def assert_shows(path, expected):
    expected = np.dstack([expected] * 3) if expected.ndim == 2 else expected
    found = load_photo(path)
    assert (found.dtype, found.shape) == (np.uint8, expected.shape)
    assert photo_size(path) == expected.shape[:2]
    np.testing.assert_allclose(found[8::16, 16::32], expected[8::16, 16::32].astype(int), atol=6)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "webp"])
@pytest.mark.parametrize("orientation", STORED)
def test_every_exif_orientation_comes_out_upright(tmp_path, orientation, suffix):
    exif = Image.Exif()
    exif[0x0112] = orientation
    path = tmp_path / f"照片 é.{suffix}"
    Image.fromarray(STORED[orientation]).save(path, exif=exif, quality=95, compression="raw")
    assert_shows(path, SCENE)
    assert load_thumbnail(path, 16).shape == (8, 16, 3)


@pytest.mark.parametrize(
    ("mode", "options"),
    [
        ("CMYK", {"format": "JPEG"}),
        ("CMYK", {"format": "TIFF"}),
        ("RGB", {"format": "JPEG", "progressive": True}),
        ("RGB", {"format": "WEBP", "lossless": True}),
        ("RGB", {"format": "BMP"}),
        ("RGBA", {"format": "TIFF"}),
        ("P", {"format": "PNG"}),
        ("P", {"format": "GIF"}),
    ],
)
def test_content_decides_how_a_file_named_jpg_is_read(tmp_path, mode, options):
    image = Image.fromarray(SCENE)
    (image.quantize() if mode == "P" else image.convert(mode)).save(tmp_path / "a.jpg", **options)
    assert_shows(tmp_path / "a.jpg", SCENE)


@pytest.mark.parametrize("pixels", [SCENE, GREY], ids=["colour", "grey"])
@pytest.mark.parametrize(
    ("dtype", "white"),
    [("<u2", 65535), (">u2", 65535), ("u4", 2**32 - 1), ("i4", 65535), ("f4", 1), ("f4", 255)],
)
def test_deep_tiffs_are_scaled_and_not_clipped(tmp_path, pixels, dtype, white):
    photometric = "rgb" if pixels.ndim == 3 else "minisblack"
    tifffile.imwrite(
        tmp_path / "a.tif", (pixels / 255 * white).astype(dtype), photometric=photometric
    )
    assert_shows(tmp_path / "a.tif", pixels)


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    ("dtype", "white"), [("u1", 255), ("u2", 65535), ("u4", 2**32 - 1), ("f4", 1)]
)
def test_a_tiff_in_which_white_is_zero_is_no_negative(tmp_path, dtype, white, byteorder):
    stored = ((255 - GREY) / 255 * white).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="miniswhite", byteorder=byteorder)
    assert_shows(tmp_path / "a.tif", GREY)


def test_a_sixteen_bit_png_is_scaled(tmp_path):
    Image.fromarray(GREY.astype(np.uint16) * 257).save(tmp_path / "a.png")
    assert_shows(tmp_path / "a.png", GREY)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("planar", ["contig", "separate"])
@pytest.mark.parametrize("photometric", ["rgb", "minisblack"])
def test_a_fourth_band_that_is_not_alpha_is_dropped(tmp_path, dtype, planar, photometric):
    bands = np.dstack([SCENE, 0 * GREY]).astype(dtype) * (np.iinfo(dtype).max // 255)
    tifffile.imwrite(
        tmp_path / "a.tif",
        np.moveaxis(bands, 2, 0) if planar == "separate" else bands,
        photometric=photometric,
        planarconfig=planar,
        extrasamples=[0] * (1 if photometric == "rgb" else 3),
    )
    assert_shows(tmp_path / "a.tif", SCENE)


def test_a_floating_point_tiff_with_lzw_is_read(tmp_path):
    import cv2

    options = [cv2.IMWRITE_TIFF_COMPRESSION, 5]
    data = cv2.imencode(".tif", SCENE[..., ::-1].astype(np.float32) / 255, options)[1]
    (tmp_path / "a.tif").write_bytes(data.tobytes())
    assert_shows(tmp_path / "a.tif", SCENE)


@pytest.mark.parametrize("mode", ["RGBA", "LA"])
def test_transparent_pixels_are_white(tmp_path, mode):
    alpha = np.where(GREY == 200, 0, 255).astype(np.uint8)
    Image.fromarray(np.dstack([GREY] * 3 + [alpha])).convert(mode).save(tmp_path / "a.png")
    assert_shows(tmp_path / "a.png", np.where(alpha, GREY, 255))


def test_a_colour_profile_is_applied(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    swapped = profile.replace(b"rXYZ", b"temp").replace(b"bXYZ", b"rXYZ").replace(b"temp", b"bXYZ")
    swapped = swapped.replace("sRGB".encode("utf-16-be"), "xBGR".encode("utf-16-be"))
    Image.fromarray(SCENE[..., ::-1]).save(tmp_path / "a.png", icc_profile=swapped)
    assert_shows(tmp_path / "a.png", SCENE)


def test_heic_is_read_and_turned_once(tmp_path):
    pillow_heif = pytest.importorskip("pillow_heif")
    exif = Image.Exif()
    exif[0x0112] = 6
    heif = pillow_heif.from_bytes("RGB", (32, 64), STORED[6].tobytes())
    heif.save(tmp_path / "a.HEIC", exif=exif.tobytes(), quality=95)
    assert_shows(tmp_path / "a.HEIC", SCENE)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"hello", "not a readable"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n", "not a readable"),
    ],
)
def test_a_file_that_is_no_photo_is_named(tmp_path, content, cause):
    (tmp_path / "bad.jpg").write_bytes(content)
    with pytest.raises(DetangleError, match=f"bad.jpg: .*{cause}"):
        load_photo(tmp_path / "bad.jpg")


def noise(kind):
    stream = io.BytesIO()
    pixels = np.random.default_rng(0).integers(0, 256, (40, 40, 3), np.uint8)
    Image.fromarray(pixels).save(stream, kind)
    return stream.getvalue()


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "WEBP", "TIFF"])
def test_a_truncated_photo_is_an_error_and_not_half_grey(tmp_path, kind):
    data = noise(kind)
    (tmp_path / "cut.jpg").write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(DetangleError, match=r"cut\.jpg: .*(damaged|truncated)"):
        load_photo(tmp_path / "cut.jpg")


@pytest.mark.filterwarnings("ignore::PIL.Image.DecompressionBombWarning")
@pytest.mark.parametrize("side", [14_200, 60_000])
def test_a_photo_beyond_the_limit_is_refused_before_allocating(tmp_path, side):
    data = noise("PNG")
    header = b"IHDR" + struct.pack(">II", side, side) + data[24:29]
    (tmp_path / "a.png").write_bytes(
        data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:]
    )
    with pytest.raises(DetangleError, match="limit of 200 megapixels"):
        load_photo(tmp_path / "a.png")


@pytest.mark.filterwarnings("ignore")
@given(
    st.sampled_from(["JPEG", "PNG", "WEBP", "TIFF", "BMP"]),
    st.dictionaries(st.integers(0, 200), st.integers(0, 255), min_size=1, max_size=4),
)
def test_a_damaged_photo_loads_or_is_refused_clearly(tmp_path_factory, kind, changes):
    data = bytearray(noise(kind))
    for position, value in changes.items():
        data[position] = value
    path = tmp_path_factory.getbasetemp() / "damaged.jpg"
    path.write_bytes(data)
    try:
        assert load_photo(path).shape == (*photo_size(path), 3)
    except DetangleError as error:
        assert str(error).startswith(str(path))


def test_photos_are_listed_in_natural_order_without_masks_or_hidden_files(tmp_path):
    photos = ["1.jpg", "2.JPG", "10.jpg", "a/1.jpg", "a b/1.png", "people/me.png"]
    others = ["._1.jpg", ".cache/1.jpg", "x.txt", "out/people/a/1.png", "out/parts/a/1.png"]
    others.append("$Recycle.Bin/S-1-5/$R1.jpg")
    for name in photos + others:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch()
    assert [path.relative_to(tmp_path).as_posix() for path in list_photos(tmp_path)] == photos


def test_a_link_to_a_folder_above_is_not_followed_for_ever(tmp_path):
    (tmp_path / "a").mkdir()
    (tmp_path / "a" / "1.jpg").touch()
    link_to_folder(tmp_path / "a" / "loop", tmp_path)
    assert list_photos(tmp_path) == [tmp_path / "a" / "1.jpg"]


def test_a_path_may_be_given_as_text(tmp_path):
    Image.new("RGB", (3, 2), (1, 2, 3)).save(tmp_path / "a.png")
    assert load_photo(str(tmp_path / "a.png")).tolist() == [[[1, 2, 3]] * 3] * 2
