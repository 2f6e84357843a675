"""Reads image files, and converts them to the PNG or JPEG data that a mark holds."""

import io
import math
import warnings
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from scorehub import Box, Score, ScoreError, ScoreReader, SourceFile

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_BYTES = 100 * 2**20
MAX_PIXELS = 80_000_000
#: A larger picture is reduced for drawing. This is an A4 page at 250 dots an inch.
DRAWN_PIXELS = 6_000_000
_FORMATS = ("PNG", "JPEG", "GIF", "BMP", "TIFF")
_SIGNATURES = (b"\x89PNG\r\n", b"\xff\xd8\xff", b"GIF87a", b"GIF89a", b"II*\0", b"MM\0*")
_MAX_PAGES = 100
_JPEG_QUALITY = 88
_MAX_PNG_BYTES = 1_500_000
_ORIENTATION = 0x0112


class Picture(NamedTuple):
    data: bytes
    #: The size in the file's own pixels, after the picture is turned upright.
    width: int
    height: int
    #: The number of pages of a TIFF. The frames of a GIF do not count as pages.
    pages: int = 1


def read_picture(source: SourceFile, page: int = 1) -> Picture:
    name = f'"{source.path.name}"'
    try:
        from PIL import Image, ImageOps, UnidentifiedImageError
    except ImportError:
        raise ScoreError(
            f'{name}: pictures need Pillow. Run pip install ".[pictures]" in the scorehub folder, '
            "or anywhere: pip install pillow"
        ) from None
    if len(source.data) > MAX_BYTES:
        raise ScoreError(f"{name} is over the limit of {MAX_BYTES // 2**20} MiB. Scan it at 300 dots an inch or less.")
    too_large = f"{name} is over the limit of {MAX_PIXELS:,} pixels. Scan it at 300 dots an inch or less."
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(source.data), formats=_FORMATS) as file:
            if page > 1:
                if page > (count := getattr(file, "n_frames", 1)):
                    raise ScoreError(f'{name} has no page {page}. Set "page" to at most {count}.')
                file.seek(page - 1)
            if file.width * file.height > MAX_PIXELS:
                raise ScoreError(too_large)
            pages = getattr(file, "n_frames", 1) if file.format == "TIFF" else 1
            file.load()
            is_plain = file.format in ("PNG", "JPEG") and file.mode in ("1", "L", "P", "RGB", "RGBA")
            is_plain = is_plain and getattr(file, "n_frames", 1) == 1 and file.getexif().get(_ORIENTATION, 1) == 1
            if is_plain and file.width * file.height <= DRAWN_PIXELS and len(source.data) <= _MAX_PNG_BYTES:
                return Picture(source.data, *file.size)
            # A phone stores a photograph sideways, with a tag that says which way is up.
            image = _in_common_mode(ImageOps.exif_transpose(file) or file)
            size, shrinking = image.size, math.sqrt(DRAWN_PIXELS / (image.width * image.height))
            if shrinking < 1:
                image = image.resize(
                    (max(int(size[0] * shrinking), 1), max(int(size[1] * shrinking), 1)), reducing_gap=2
                )
            return Picture(_encoded(image, is_photograph=file.format in ("JPEG", "MPO")), *size, pages)
    except Image.DecompressionBombError:
        raise ScoreError(too_large) from None
    except UnidentifiedImageError:
        if not source.data.startswith(b"%PDF"):
            source.refuse_wrong_kind("a picture")
        kind = "is a PDF" if source.data.startswith(b"%PDF") else "is no PNG, JPEG, GIF, BMP or TIFF picture"
        raise ScoreError(f"{name} {kind}. Export each page as PNG or JPEG.") from None
    except (OSError, ValueError, SyntaxError, EOFError, TypeError) as error:
        raise ScoreError(f"{name} is damaged ({str(error)[:80]}). Copy or scan it again.") from None


def _in_common_mode(image: "Image") -> "Image":
    if image.mode.startswith("I;16"):
        # Converting would clip all but the darkest greys to white.
        return image.convert("I").point(lambda grey: grey / 256).convert("L")
    return image.convert("RGBA" if image.has_transparency_data else "L" if image.mode in ("1", "L") else "RGB")


def _encoded(image: "Image", *, is_photograph: bool) -> bytes:
    if not is_photograph or image.mode == "RGBA":
        image.save(file := io.BytesIO(), "PNG", compress_level=3)
        if file.tell() <= _MAX_PNG_BYTES or image.mode == "RGBA":
            return file.getvalue()
    image.save(file := io.BytesIO(), "JPEG", quality=_JPEG_QUALITY)
    return file.getvalue()


@lru_cache(maxsize=2)
def _decoded(picture: bytes) -> "Image":
    from PIL import Image

    return _in_common_mode(Image.open(io.BytesIO(picture), formats=_FORMATS))


@lru_cache(maxsize=512)
def cropped(picture: bytes, part: Box) -> tuple[bytes, Box]:
    """Crop a picture to the whole pixels that cover `part`, and return the new picture and the box that it covers.

    Both boxes are in fractions of the picture's size.
    """
    image = _decoded(picture)
    width, height = image.size
    left, top = min(math.floor(part.x * width + 1e-6), width - 1), min(math.floor(part.y * height + 1e-6), height - 1)
    right = max(math.ceil(part.right * width - 1e-6), left + 1)
    bottom = max(math.ceil(part.bottom * height - 1e-6), top + 1)
    kept = Box(left / width, top / height, (right - left) / width, (bottom - top) / height)
    return _encoded(image.crop((left, top, right, bottom)), is_photograph=picture.startswith(b"\xff")), kept


class PictureReader(ScoreReader):
    """Opens a picture file as a score, with one Image for each page. Each Image refers to the file by name."""

    name = "picture"

    def recognises(self, source: SourceFile) -> bool:
        return source.data.startswith(_SIGNATURES) or (source.data.startswith(b"BM") and source.data[6:10] == bytes(4))

    def read(self, source: SourceFile) -> Score:
        page = {"class": "Image", "file": source.path.name, "width": 2}
        if (count := read_picture(source).pages) > _MAX_PAGES:
            source.warn(
                f'only the first {_MAX_PAGES} of its {count} pages open. For another, add an Image with its "page".'
            )
            count = _MAX_PAGES
        pages = [{"id": f"page-{n}", **page, **({"page": n} if n > 1 else {})} for n in range(1, count + 1)]
        return Score({"id": "Score", "class": "RootSymbol", "contents": pages})
