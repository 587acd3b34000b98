"""matplotlib's font, cut down to the signs that figures usually need.

Every PDF embeds its share of a font, and finding that in the whole of DejaVu Sans takes longer than the drawing.
"""

import io
from functools import cache
from pathlib import Path

import matplotlib
from matplotlib.font_manager import FontEntry, fontManager

from calib.errors import InputError
from calib.files import write
from calib.mechanics.kernels.compiler import CACHE

WHOLE, SHORT = "DejaVu Sans", "DejaVu Sans (short)"
SIGNS = [*range(0x20, 0x7F), *range(0xA0, 0x100), *map(ord, "−–…‰τφ")]


@cache
def families() -> list[str]:
    """The whole font comes second, for any other sign."""
    if CACHE is None:
        return [WHOLE]
    file = Path(CACHE, f"font-{matplotlib.__version__}.ttf")
    try:
        if not file.exists():
            write(file.parent, {file.name: _cut()})
    except InputError:
        return [WHOLE]
    fontManager.ttflist.append(FontEntry(fname=str(file), name=SHORT, weight=400, size="scalable"))
    return [SHORT, WHOLE]


def _cut() -> bytes:
    from fontTools import subset

    options = subset.Options(layout_features=["kern", "liga"], hinting=True, notdef_outline=True, glyph_names=True)
    options.drop_tables += ["FFTM", "MATH"]
    font = subset.load_font(Path(matplotlib.get_data_path(), "fonts/ttf/DejaVuSans.ttf"), options)
    cutter = subset.Subsetter(options)
    cutter.populate(unicodes=SIGNS)
    cutter.subset(font)
    subset.save_font(font, stream := io.BytesIO(), options)
    return stream.getvalue()
