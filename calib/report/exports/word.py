"""A document for Word, in its own styles, so that it can be edited and copied into a paper."""

import io
from collections.abc import Iterable
from typing import Any

import docx
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Mm, Pt, RGBColor

from calib.messages import joined
from calib.report.document import Block, Document, Equation, Folded, Numbering, Paragraph, Warnings
from calib.report.spreadsheet import UNPRINTABLE
from calib.report.style import Plot
from calib.report.table import Grid, Table

TEXT_AREA = 6.7, 8.6  # inches, for a figure on A4 with its caption
LETTER = 0.068  # inches: the width of one in a table


def written(document: Document) -> bytes:
    """The document's bytes. Call it inside `styled`, since it draws the figures."""
    writer = _Writer(document)
    writer.add(document.title, "Title")
    writer.blocks(document.summary)
    for heading, blocks in document.sections.items():
        if blocks:
            writer.add(heading, "Heading 1")
            writer.blocks(blocks)
    writer.file.save(stream := io.BytesIO())
    return stream.getvalue()


def _math(tag: str, *children: Any, text: str = "") -> Any:
    element = OxmlElement(f"m:{tag}")
    element.extend(children)
    if text:
        element.text = text
        element.set(qn("xml:space"), "preserve")
    return element


class _Writer:
    def __init__(self, document: Document) -> None:
        self.notation, self.numbers, self.file = document.notation, Numbering(), docx.Document()
        page, about = self.file.sections[0], self.file.core_properties
        page.page_width, page.page_height = Mm(210), Mm(297)
        page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Mm(20)
        about.author, about.comments = "calib", ""
        for style, size in (("Normal", 10), ("Title", 18)):
            self.file.styles[style].font.size = Pt(size)
        caption = self.file.styles["Caption"].font
        caption.bold, caption.color.rgb = False, RGBColor(0, 0, 0)

    def fill(self, paragraph: Any, text: str, size: Any = None) -> Any:
        for run in self.notation.runs(text):
            font = paragraph.add_run(UNPRINTABLE.sub(" ", run.text)).font
            if run.style == "code":
                font.name = "Consolas"
            elif run.style:
                effect = {"variable": "italic", "sub": "subscript", "sup": "superscript", "strong": "bold"}[run.style]
                setattr(font, effect, True)
            if size:
                font.size = size
        return paragraph

    def add(self, text: str, style: str | None = None) -> Any:
        return self.fill(self.file.add_paragraph(style=style), text)

    def equation(self, text: str) -> None:
        """As Word's own, in Office Math Markup. An index or an exponent takes what stands before it as its base."""
        parts: list[Any] = []
        for run in self.notation.runs(text):
            letters = _math("r", _math("t", text=UNPRINTABLE.sub(" ", run.text)))
            if run.style not in ("variable", "sub", "sup"):
                letters.insert(0, _math("rPr", _math("nor")))
            if run.style in ("sub", "sup"):
                parts.append(_math(f"s{run.style.title()}", _math("e", parts.pop()), _math(run.style, letters)))
            else:
                parts.append(letters)
        self.file.add_paragraph()._p.append(_math("oMathPara", _math("oMath", *parts)))

    def caption(self, block: Table | Plot) -> Any:
        paragraph = self.file.add_paragraph(style="Caption")
        paragraph.add_run(f"{self.numbers.next(block)} ").bold = True
        return self.fill(paragraph, block.caption)

    def blocks(self, blocks: Iterable[Block]) -> None:
        for block in blocks:
            match block:
                case Paragraph(text, style):
                    self.add(text, "Heading 2" if style == "heading" else None)
                case Equation(rows):
                    for row in rows:
                        self.equation(joined(filter(None, row), "\u2003"))
                case Warnings(items):
                    for first, *following in items:
                        self.add(first, "List Bullet")
                        for message in following:
                            self.add(message, "List Bullet 2")
                case Table():
                    self.caption(block).paragraph_format.keep_with_next = True
                    for part in self.notation.grid(block).parts():
                        self.table(part)
                case Folded(_, inner):  # a long table
                    self.blocks(inner)
                case Plot():
                    width, height = block.figure.get_size_inches()
                    scale = min(1, TEXT_AREA[0] / width, TEXT_AREA[1] / height)
                    self.file.add_picture(io.BytesIO(block.png(300)), Inches(scale * width))
                    self.file.paragraphs[-1].paragraph_format.keep_with_next = True
                    self.caption(block)

    def table(self, table: Grid) -> None:
        grid = self.file.add_table(0, len(table.header), "Table Grid")
        # Word does not size the columns itself. A header may wrap between its words, and so may a long cell.
        letters = [
            3 + max(0, *map(len, header.split()), *(min(len(cell), 30) for cell in cells))
            for header, *cells in zip(table.header, *table.rows, strict=True)
        ]
        # Where the page is too narrow, the widest column of words gives way, so that no number is broken.
        of_words = [index for index, numeric in enumerate(table.numeric) if not numeric] or range(len(letters))
        while LETTER * sum(letters) > TEXT_AREA[0] and letters[widest := max(of_words, key=letters.__getitem__)] > 14:
            letters[widest] -= 1
        widths = [Inches(count * min(LETTER, TEXT_AREA[0] / sum(letters))) for count in letters]
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = width
        for texts in (table.header, *table.rows):
            for cell, text, numeric in zip(grid.add_row().cells, texts, table.numeric, strict=True):
                paragraph = self.fill(cell.paragraphs[0], text, Pt(9))
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if numeric else None
                for run in paragraph.runs if texts is table.header else ():
                    run.bold = True
        self.file.add_paragraph(style="No Spacing")
