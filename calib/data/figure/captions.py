"""Finding a paper's figures by their captions."""

import re
from collections.abc import Sequence

from calib.data.vocabulary import plain


def is_by(authors: str, pages: Sequence[str]) -> bool:
    """Whether the first pages name all these authors, as in "Croce, Formichi and Landi (2022)"."""
    names = set(plain(re.sub(r"\(.*|\bet al\b|\band\b", "", authors)).split())
    return names <= set(re.findall(r"[^\W\d]+", plain(" ".join(pages[:2])[:4000])))


def page_of(figure: str, pages: Sequence[str]) -> int | None:
    """The number of the page with the caption of "Figure 9a", or of the first of "Figure 17 or 21".

    A caption starts a line and has a stop or a capital after its number. A sentence about the figure seldom has both.
    """
    if not (number := re.match(r"Figure (\d+)", figure)):
        return None
    start = rf"(?m)^\W*(?:Figure|FIGURE|Fig\.?|FIG\.?)\s*{number[1]}"
    for ending in (r"\s*[.:]\W*\s[A-Z(]", r"\W*\s[A-Z(]"):
        if found := [page for page, text in enumerate(pages, 1) if re.search(start + ending, text)]:
            return found[0]
    return None
