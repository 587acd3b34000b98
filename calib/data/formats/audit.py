"""What the fast workbook reader cannot tell: which blank cells are errors or formulas without a value, which
cells are shown as percentages, hidden or merged, and whether a sheet is too large to load.
"""

import io
import posixpath
import re
from dataclasses import dataclass, field
from itertools import product
from xml.etree import ElementTree
from zipfile import ZipFile

import xlrd
from xlrd import XLRDError as XLRDError

from calib.data.sheet import check_size, column_index

NO_VALUE = (
    "holds a formula with no stored value. Open the workbook in Excel or LibreOffice, recalculate it (Ctrl+Shift+F9 in"
    " LibreOffice), and save it again."
)
_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*?)(?<!/)>(.*?)</(?:\w+:)?c>", re.DOTALL)
_REFERENCE = re.compile(rb'\br="([A-Z]+)(\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row ([^>]*\bhidden="(?:1|true)"[^>]*)>')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
Formulas = dict[int, dict[int, bool]]  # by column and row: whether the value that a formula has stored is zero


@dataclass
class Audit:
    faults: dict[tuple[int, int], str] = field(default_factory=dict)
    percents: set[tuple[int, int]] = field(default_factory=set)
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # top, left, and beyond bottom and right


def _error(text: str) -> str:
    return f"holds the error {text}. Mend it or clear it."


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def xlsx(archive: ZipFile, file: str) -> dict[str, Audit]:
    for item in archive.infolist():  # some programs write the parts' names as Windows paths
        archive.NameToInfo.setdefault(item.filename.replace("\\", "/"), item)
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    parts = {link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", "")))[1:] for link in links}
    percent = _percent_styles(archive)
    audits, book = {}, ElementTree.fromstring(archive.read("xl/workbook.xml"))
    formulas: dict[str, Formulas] = {}
    for sheet in map(_attributes, book.iterfind(".//{*}sheet")):
        name, xml = sheet["name"], archive.read(parts[sheet["id"]])
        _check_extent(xml, f"{file}, sheet '{name}'")
        audits[name] = Audit(hidden=_hidden_rows(xml), merged=_merged_cells(xml))
        formulas[name] = _audit_cells(xml, percent, audits[name])
    if any(settings.get("fullCalcOnLoad") in ("1", "true") for settings in book.iterfind("{*}calcPr")):
        for name, row, column in _placeholders(formulas):
            audits[name].faults[row, column] = NO_VALUE
    return audits


# A sheet's XML can be very long. The next three first look for a plain word, which is far quicker than a pattern.


def _hidden_rows(xml: bytes) -> set[int]:
    rows = _HIDDEN.findall(xml) if b'hidden="' in xml else []
    return {int(number) - 1 for attributes in rows for number in re.findall(rb'\br="(\d+)"', attributes)}


def _merged_cells(xml: bytes) -> list[tuple[int, int, int, int]]:
    start = xml.find(b"mergeCells")
    return [
        (int(top) - 1, column_index(left.decode()), int(bottom), column_index(right.decode()) + 1)
        for left, top, right, bottom in (_MERGED.findall(xml, start) if start >= 0 else [])
    ]


def _audit_cells(xml: bytes, percent: list[bytes], audit: Audit) -> Formulas:
    """Add the sheet's errors and percentages to its audit, and return its formulas."""
    formulas: Formulas = {}
    if not (percent or b't="e"' in xml or b"<f" in xml or b":f>" in xml):
        return formulas
    for attributes, body in _CELL.findall(xml):
        if not (reference := _REFERENCE.search(attributes)):
            continue
        row, column = int(reference[2]) - 1, column_index(reference[1].decode())
        value, is_formula = re.search(rb"v>([^<]+)</", body), re.match(rb"\s*<(\w+:)?f\b", body)
        if is_formula and value:
            formulas.setdefault(column, {})[row] = value[1] in (b"0", b"0.0")
        if b't="e"' in attributes:
            audit.faults[row, column] = _error(value[1].decode() if value else "#N/A")
        elif not value and is_formula and b't="str"' not in attributes:
            audit.faults[row, column] = NO_VALUE
        elif any(style in attributes for style in percent) and b't="s"' not in attributes:
            audit.percents.add((row, column))
    return formulas


def _placeholders(formulas: dict[str, Formulas]) -> list[tuple[str, int, int]]:
    """A program that cannot calculate stores 0 for each formula. A true 0 stands among formulas with other values."""
    columns = [(name, column, zeros) for name, own in formulas.items() for column, zeros in own.items()]
    nothing_else = all(all(zeros.values()) for _, _, zeros in columns)
    return [
        (name, row, column)
        for name, column, zeros in columns
        if nothing_else or (len(zeros) > 2 and all(zeros.values()))
        for row in zeros
    ]


def _check_extent(xml: bytes, place: str) -> None:
    """The stored dimensions may be wrong, so look at the cells. Only those with content count."""
    far = re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml)
    last = xml.rfind(b"</c>")
    reference = _REFERENCE.match(xml, xml.rfind(b' r="', 0, max(last, 0)) + 1)
    width = max((column_index(letters.decode()) + 1 for letters in set(far)), default=26)
    check_size(place, width * (int(reference[2]) if reference else xml.count(b"row>")))


def _percent_styles(archive: ZipFile) -> list[bytes]:
    if "xl/styles.xml" not in archive.NameToInfo:
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = {item.get("numFmtId"): item.get("formatCode", "") for item in styles.iterfind(".//{*}numFmt")}
    formats |= {"9": "%", "10": "%"}
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return [b' s="%d"' % i for i, style in cells if _is_percent(formats.get(style.get("numFmtId"), ""))]


def _is_percent(number_format: str) -> bool:
    """The sign scales nothing if it is quoted or escaped, or only pads the cell, as after _ or *."""
    return "%" in re.sub(r'"[^"]*"|\[[^]]*]|[\\_*].', "", number_format)


def ods(archive: ZipFile, file: str) -> dict[str, Audit]:
    audits, found, row, extent = {}, Audit(), 0, 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        tag = element.tag.rpartition("}")[2]
        if tag == "table":
            audits[_attributes(element)["name"]], found, row, extent = found, Audit(), 0, 0
        elif tag == "table-row":
            column, repeats = 0, int(_attributes(element).get("number-rows-repeated", 1))
            if _attributes(element).get("visibility") in ("collapse", "filter"):
                found.hidden.update(range(row, row + min(repeats, 10_000)))
            for cell in element:
                attributes = _attributes(cell)
                spans = [int(attributes.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns")]
                if max(spans) > 1:
                    found.merged.append((row, column, row + spans[0], column + spans[1]))
                if attributes.get("value-type") == "error":
                    found.faults[row, column] = _error("".join(cell.itertext()).strip())
                elif "formula" in attributes and "value-type" not in attributes and not len(cell):
                    found.faults[row, column] = NO_VALUE
                elif attributes.get("value-type") == "percentage":
                    across = range(column, column + min(int(attributes.get("number-columns-repeated", 1)), 1000))
                    found.percents.update(product(range(row, row + min(repeats, 1000)), across))
                column += int(attributes.get("number-columns-repeated", 1))
                if "value-type" in attributes:
                    extent = max(extent, column)
                    check_size(file, extent * (row + repeats))
            row += repeats
            element.clear()
    return audits


def xls(raw: bytes) -> dict[str, Audit]:
    try:
        book = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except Exception as error:  # a damaged file fails anywhere in the parser
        raise XLRDError(str(error)) from None
    percent = [_is_percent(book.format_map[style.format_key].format_str or "") for style in book.xf_list]
    audits = {}
    for sheet in book.sheets():
        found = audits[sheet.name] = Audit(hidden={row for row, info in sheet.rowinfo_map.items() if info.hidden})
        found.merged = [(top, left, bottom, right) for top, bottom, left, right in sheet.merged_cells]
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    found.faults[row, column] = _error(xlrd.error_text_from_code[cell.value])
                elif cell.ctype == xlrd.XL_CELL_NUMBER and percent[cell.xf_index]:
                    found.percents.add((row, column))
    return audits
