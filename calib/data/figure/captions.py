"""Finding a paper's figures by their captions."""

import re
from collections.abc import Sequence

from calib.data.vocabulary import plain

# A line that ends in one of these words goes on in the next, which is then no caption.
_GOES_ON = re.compile(r"(\b(in|see|of|to|and|by|from|with|on|also|e\.g\.|cf\.),?|\()\s*$")


def has_title(title: str, pages: Sequence[str]) -> bool:
    """Whether the paper begins with it, perhaps after a cover sheet. A paper that cites it has it much later."""
    start = " ".join(page[:2000] for page in pages[:2])
    return plain(title).replace(" ", "") in plain(start).replace(" ", "")


def page_of(figure: str, pages: Sequence[str]) -> int | None:
    """The number of the page with the caption of "Figure 9a", or of the first of "Figure 17 or 21".

    A caption starts a line and has a stop or a capital after its number. A sentence about the figure seldom has both,
    unless it began on the line before.
    """
    if not (number := re.match(r"Figure (\d+)", figure)):
        return None
    start = rf"(?m)^[^\w\n]*(?:Figure|FIGURE|Fig\.?|FIG\.?)\s*{number[1]}"
    for ending in (r"\s*[.:]\W*\s[A-Z(]", r"\W*\s[A-Z(]"):
        for page, text in enumerate(pages, 1):
            if any(not _GOES_ON.search(text[: found.start()][-20:]) for found in re.finditer(start + ending, text)):
                return page
    return None
