"""A picture or a page of a PDF, as rows of red, green and blue."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps

from calib.data.figure.axis import Points
from calib.data.figure.vector import page as vector
from calib.errors import InputError

Pixels = NDArray[np.uint8]
MAX_PIXELS, MAX_PAGES = 25_000_000, 500
DPI = 300  # of a PDF's page, unless that would take more than the pixels allowed
PDF = b"%PDF"
FORMATS = ["PNG", "JPEG", "TIFF", "GIF", "BMP", "WEBP"]


def pages(raw: bytes, file: str) -> int:
    if not raw.startswith(PDF):
        return 1
    with _document(raw, file) as document:
        return len(document)


def opened(raw: bytes, file: str, page: int = 1) -> Pixels:
    if not 1 <= page <= (count := pages(raw, file)):
        raise InputError(f"{file}: there is no page {page}. It has {count}.")
    if raw.startswith(PDF):
        with pdf_page(raw, file, page) as opened_page:
            return on_white(opened_page.page.render(opened_page.scale).to_pil())
    too_large = f"above the limit of {MAX_PIXELS / 1e6:.0f} million pixels. Crop it to the plot, or scale it down."
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(io.BytesIO(raw), formats=FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise InputError(f"{file}: it measures {image.width} × {image.height}, {too_large}")
            return on_white(ImageOps.exif_transpose(image))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{file}: it is far {too_large}") from None
    except (OSError, SyntaxError, ValueError):
        raise InputError(f"{file}: this is no picture or PDF, or it is damaged. Save the figure as a PNG.") from None


def turned(raw: bytes, file: str, page: int, turns: int) -> bytes:
    """The file with this page turned clockwise by so many quarter turns. A picture becomes a PNG."""
    if not turns:
        return raw
    stream = io.BytesIO()
    if raw.startswith(PDF):
        with _document(raw, file) as document:
            sideways = document[page - 1]
            sideways.set_rotation((sideways.get_rotation() + 90 * turns) % 360)
            document.save(stream)
    else:
        Image.fromarray(np.rot90(opened(raw, file), -turns)).save(stream, "PNG", compress_level=1)
    return stream.getvalue()


@dataclass(frozen=True)
class PdfPage:
    """A page of a PDF. It can be used only while its document is open."""

    page: Any
    scale: float  # pixels for each point of the PDF
    matrix: Points  # from its coordinates to those pixels
    objects: list[vector.Placed]

    def picture_at(self, point: Points) -> tuple[Pixels, Points] | None:
        """The picture there at its own resolution, and the matrix from its pixels to the page's."""
        import pypdfium2

        for one in vector.pictures(self.objects)[::-1]:
            picture = pypdfium2.PdfObject(one.raw, self.page, self.page.pdf)
            (width, height), share = picture.get_px_size(), np.linalg.lstsq(one.matrix, [*point, 1])[0][:2]
            if (np.abs(share - 0.5) < 0.5).all() and min(width, height) > 100 and width * height <= MAX_PIXELS:
                opacity = picture.get_bitmap(render=True).to_pil().convert("RGBA").getchannel("A")
                transparent_pixels = opacity.histogram()[0]
                if transparent_pixels > width * height / 10:
                    return None  # its own pixels leave out its transparency, so the page is traced as it is drawn
                pixels = on_white(picture.get_bitmap().to_pil())
                to_square = [[1 / width, 0, 0.5 / width], [0, -1 / height, 1 - 0.5 / height], [0, 0, 1]]
                # A scan in two tones may be a stencil, whose ink is what is set.
                return (pixels if np.median(pixels) > 127 else 255 - pixels), one.matrix @ to_square
        return None


@contextmanager
def pdf_page(raw: bytes, file: str, number: int) -> Iterator[PdfPage]:
    with _document(raw, file) as document:
        if not 1 <= number <= len(document):
            raise InputError(f"{file}: there is no page {number}. It has {len(document)}.")
        width, height = (page := document[number - 1]).get_size()
        scale = min(DPI / 72, 0.99 * (MAX_PIXELS / ((width + 1) * (height + 1))) ** 0.5)
        matrix = vector.to_pixels(page, scale)
        yield PdfPage(page, scale, matrix, vector.objects(page, matrix, file))


def texts(raw: bytes, file: str) -> list[str]:
    """The text of each page of a PDF."""
    with _document(raw, file) as document:
        return [page.get_textpage().get_text_range() for page in document]


def on_white(image: Image.Image) -> Pixels:
    if image.mode.startswith("I"):  # 16 bits of grey, which a conversion would clip
        image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image.convert("RGBA"))
    return np.asarray(image.convert("RGB"))


@contextmanager
def _document(raw: bytes, file: str) -> Iterator[Any]:
    try:
        import pypdfium2
    except ImportError:
        raise InputError(f"{file}: a PDF needs `pip install pypdfium2`. Or save the figure as a PNG.") from None
    try:
        with pypdfium2.PdfDocument(raw) as document:
            if len(document) > MAX_PAGES:
                raise InputError(
                    f"{file}: it has {len(document):,} pages, above the limit of {MAX_PAGES}. Print the figure's page"
                    " to a PDF of its own."
                )
            yield document
    except pypdfium2.PdfiumError:
        raise InputError(f"{file}: this PDF is damaged, or protected by a password. Save the page again.") from None
