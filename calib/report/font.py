"""matplotlib's font, cut down to the signs that figures usually need.

Every PDF embeds its share of a font, and finding that in the whole of DejaVu Sans takes longer than the drawing.
"""

import io
import logging
import re
import zlib
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, findSystemFonts, fontManager
from matplotlib.ft2font import FT2Font

from calib.errors import InputError
from calib.files import write
from calib.mechanics.kernels.cache import FOLDER as CACHE

WHOLE, SHORT = "DejaVu Sans", "DejaVu Sans (short)"
FILE = Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf")
SIGNS = [*range(0x20, 0x7F), *range(0xA0, 0x100), *map(ord, "−–…‰τφαβδ")]


def families(text: str = "") -> list[str]:
    """The whole font comes second, and then any installed ones that the user's text needs."""
    return [*_short(), WHOLE, *_having(frozenset(sign for sign in text if sign > "\u024f" and sign.isprintable()))]


@cache
def _short() -> list[str]:
    """Its file is named after its checksum, so that a damaged one is made again."""
    if CACHE is None:
        return []

    def named(content: bytes) -> Path:
        return Path(CACHE, f"font-{matplotlib.__version__}-{zlib.crc32(content + repr(SIGNS).encode()):08x}.ttf")

    try:
        file = next((file for file in Path(CACHE).glob("font-*.ttf") if file == named(file.read_bytes())), None)
        if file is None:
            file = named(content := _cut())
            write(file.parent, {file.name: content})
    except (InputError, OSError):
        return []
    fontManager.ttflist.append(FontEntry(fname=str(file), name=SHORT, weight=400, size="scalable"))
    return [SHORT]


@cache
def _having(signs: frozenset[str]) -> list[str]:
    """Installed fonts that together have the signs which DejaVu Sans lacks, such as Chinese and Japanese ones."""
    lacking, found = set(signs) - _signs_of(str(FILE), signs), []
    for file in sorted(findSystemFonts(), key=_is_styled) if lacking else ():
        if own := _signs_of(file, lacking):
            fontManager.addfont(file)
            found.append(FT2Font(file).family_name)
            if not (lacking := lacking - own):
                break
    if lacking:
        logging.getLogger("calib").warning(
            "No installed font has the signs %s, so the figures show boxes in their place. Install one, such as"
            " Noto Sans, or rename the specimens.",
            "".join(sorted(lacking)[:10]),
        )
    return found


def _is_styled(file: str) -> tuple[bool, str]:
    return bool(re.search("bold|black|light|thin|italic|oblique|serif", file, re.IGNORECASE)), file


def _signs_of(file: str, wanted: Iterable[str]) -> set[str]:
    try:
        face = FT2Font(file) if wanted else None
        return {sign for sign in wanted if face and face.scalable and face.get_char_index(ord(sign))}
    except (RuntimeError, OSError):  # FreeType cannot read every font
        return set()


def _cut() -> bytes:
    from fontTools import subset

    options = subset.Options(layout_features=["kern", "liga"], hinting=True, notdef_outline=True, glyph_names=True)
    options.drop_tables += ["FFTM", "MATH"]
    font = subset.load_font(FILE, options)
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=SIGNS)
    cutter.subset(font)
    subset.save_font(font, stream := io.BytesIO(), options)
    return stream.getvalue()
