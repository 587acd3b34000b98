"""A document as one HTML file that needs nothing else, not even a network."""

import base64
import re
from collections.abc import Iterable, Iterator
from html import escape
from pathlib import Path

from calib.files import Files
from calib.report.document import Block, Document, Equation, Folded, Listing, Numbering, Paragraph, Warnings
from calib.report.style import Plot
from calib.report.table import Table

SIGN = '<meta name="generator" content="calib">'
STYLE = Path(__file__).with_name("templates") / "report.css"
PIXELS = 128  # for each inch of a figure
_TAGS = {"variable": "var", "sub": "sub", "sup": "sup", "code": "code", "strong": "b"}


def page(document: Document, images: Files) -> bytes:
    """`images` has each figure's PNG under its path."""
    writer, title = _Writer(document, images), escape(document.title)
    sections = {heading: blocks for heading, blocks in document.sections.items() if blocks}
    anchors = {heading: re.sub(r"\W+", "-", heading.lower()) for heading in sections}
    lines = [
        f'<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n{SIGN}',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}</title>\n<style>\n{STYLE.read_text(encoding='utf-8')}</style>\n</head>\n<body>",
        f'<section id="summary">\n<h1>{title}</h1>',
        *writer.blocks(document.summary),
        "</section>",
    ]
    if len(sections) > 2:
        links = (f'<li><a href="#{anchor}">{escape(heading)}</a></li>' for heading, anchor in anchors.items())
        lines += ["<nav><h2>Contents</h2><ol>", *links, "</ol></nav>"]
    for number, (heading, blocks) in enumerate(sections.items(), 1):
        lines += [f'<h2 id="{anchors[heading]}">{number}. {escape(heading)}</h2>', *writer.blocks(blocks)]
    return "\n".join([*lines, "</body>\n</html>\n"]).encode()


def with_notice(html: bytes, text: str) -> bytes:
    """A page with this sentence above all else."""
    return html.replace(b"<body>", f'<body>\n<p class="warnings">{escape(text)}</p>'.encode(), 1)


class _Writer:
    def __init__(self, document: Document, images: Files) -> None:
        self.notation, self.images, self.numbers = document.notation, images, Numbering()

    def text(self, text: str) -> str:
        runs = ((escape(run.text, False), _TAGS.get(run.style)) for run in self.notation.runs(text))
        return (
            "".join(f"<{tag}>{words}</{tag}>" if tag else words for words, tag in runs)
            .replace("\n", "<br>")
            .replace(" %", "\u00a0%")
        )

    def blocks(self, blocks: Iterable[Block], is_folded: bool = False) -> Iterator[str]:
        for block in blocks:
            match block:
                case Paragraph(text, "heading"):
                    yield f"<h3>{self.text(text)}</h3>"
                case Paragraph(text, style):
                    yield f'<p class="{style}">{self.text(text)}</p>' if style else f"<p>{self.text(text)}</p>"
                case Equation(rows):
                    cells = ("".join(f"<span>{self.text(cell)}</span>" for cell in row) for row in rows)
                    yield f'<div class="equation">{"".join(f"<div>{row}</div>" for row in cells)}</div>'
                case Warnings(items):
                    yield f'<ol class="warnings">{"".join(map(self.warning, items))}</ol>'
                case Table():
                    yield from self.table(block, self.numbers.next(block, is_folded))
                case Listing(text):
                    yield f"<pre>{escape(text, False)}</pre>"
                case Folded(title, inner):
                    yield f"<details><summary>{self.text(title)}</summary>"
                    yield from (*self.blocks(inner, is_folded=True), "</details>")
                case Plot():
                    yield self.figure(block, self.numbers.next(block, is_folded))

    def warning(self, messages: list[str]) -> str:
        first, *following = map(self.text, messages)
        related = "".join(f"<li>{message}</li>" for message in following)
        if related:
            first += f"<p>The following may have the same cause.</p><ul>{related}</ul>"
        return f"<li>{first}</li>"

    def table(self, table: Table, label: str) -> Iterator[str]:
        yield f'<p class="caption"><b>{label}</b> {self.text(table.caption)}</p>'
        for part in self.notation.grid(table).parts():
            classes = [' class="number"' if numeric else "" for numeric in part.numeric]

            def row(tag: str, cells: list[str], classes: list[str] = classes) -> str:
                pairs = zip(cells, classes, strict=True)
                return (
                    f"<tr>{''.join(f'<{tag}{attributes}>{self.text(cell)}</{tag}>' for cell, attributes in pairs)}</tr>"
                )

            yield f'<div class="scroll"><table><thead>{row("th", part.header)}</thead>'
            yield from (*(row("td", cells) for cells in part.rows), "</table></div>")

    def figure(self, plot: Plot, label: str) -> str:
        source = base64.b64encode(self.images[plot.path("png")]).decode()
        width, height = (round(PIXELS * inches) for inches in plot.figure.get_size_inches())
        return (
            f'<figure title="{plot.path("pdf")}"><img src="data:image/png;base64,{source}" width="{width}"'
            f' height="{height}" alt="{escape(self.notation.plain(plot.caption))}">\n'
            f"<figcaption><b>{label}</b> {self.text(plot.caption)}</figcaption></figure>"
        )
