"""From a file's bytes to text: its encoding, the damage that a power cut leaves, and files that are no text at all."""

import codecs
import re
from contextlib import suppress

from calib import findings
from calib.data.vocabulary import EAST_ASIAN
from calib.errors import InputError
from calib.messages import advised

# PDF, PNG, JPEG, TIFF in either byte order, GIF, BMP and WebP.
PICTURE = re.compile(rb"%PDF|\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP", re.DOTALL)
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_EAST_ASIAN = {"gbk": "Chinese (GBK)", "cp932": "Japanese (Shift-JIS)", "big5": "Chinese (Big5)"}
_EXPORT = "Export it from there as text or as a workbook."
# By how they begin: what each is, and what to give in its place.
_OTHER_FORMATS = {
    rb"TDSh": "the index of a TDMS file, which holds no readings. Give the .tdms file of the same name.",
    rb"[\x8e-\x94]\x13.{3}\x00": f"a binary file of HBM's catman. {_EXPORT}",  # its version, 5006 to 5012
    rb'"TOB[123]"': "a Campbell logger's binary file. Convert it to TOA5 with CardConvert.",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file. {_EXPORT}",
    rb"\x89HDF": "an HDF5 file. Export its channels as text or as a workbook.",
    rb"\x1f\x8b": "a compressed file. Unpack it, or export the test as text from the program that wrote it.",
}


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, since a file that two programs have written to can hold both encodings."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("calib-cp1252", _as_windows)


def to_utf8(raw: bytes, file: str, encoding: str | None = None) -> tuple[bytes, list[str]]:
    """The text in UTF-8 with plain line ends, and a note if its encoding had to be guessed."""
    _refuse_other_formats(raw, file)
    notes: list[str] = []
    encoding = encoding or next((name for mark, name in _BOMS.items() if raw.startswith(mark)), None)
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if encoding is None and abs(odd - even) > len(raw[:400]) / 4:  # every other byte is zero
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = raw if encoding is None and raw.isascii() else raw.decode(encoding or "utf-8").encode()
    except (UnicodeError, LookupError):
        if encoding:
            raise InputError(f"{file}: this is not {encoding} text. Save it as UTF-8, or correct encoding.") from None
        text = _guessed(raw, notes).encode()
    text = text.rstrip(b"\x1a")
    signs = b"\0" in text and len(re.findall(rb"\0+|[\x01-\x08\x0e-\x19]", text[:5000]))
    binary = signs > 4 or (signs and b"\n" not in text)  # a damaged log has a few runs of zeros among its lines
    if binary or text[:200].lstrip().lower().startswith((b"<?xml", b"<html", b"<!doctype", b"%pdf")):
        raise InputError(f"{file}: this is neither a workbook nor a text table. Save it as xlsx or CSV.")
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text, notes


def _refuse_other_formats(raw: bytes, file: str) -> None:
    if PICTURE.match(raw):
        mend = "Trace its curves under Digitize in `calib app`, or with calib.digitize in Python."
        raise InputError(advised(f"{file}: this is a figure, not a table.", mend))
    if raw.startswith(b"DIAEXTENDED"):
        named = re.search(rb"^211, *([^\r\n]+)", raw, re.MULTILINE)  # the key of a channel's data file
        data = named[1].decode(errors="replace") if named else "a file beside it"
        raise InputError(
            f"{file}: this is the header of a DIAdem data set, whose readings are in {data}. If that is text, give it"
            " with its columns and units. Otherwise export the data set from DIAdem as TDMS or CSV."
        )
    for start, what in _OTHER_FORMATS.items():
        if re.match(start, raw, re.DOTALL):
            raise InputError(f"{file}: this is {what}")


def _guessed(raw: bytes, notes: list[str]) -> str:
    """The text in an East Asian encoding, if it then names a known quantity, or else in that of Western Windows."""
    head, possible = raw[: raw.rfind(b"\n", 0, 20_000) + 1 or None], []
    for encoding, name in _EAST_ASIAN.items():
        with suppress(UnicodeError):
            decoded = head.decode(encoding)
            if any(len(word) > 1 for word in EAST_ASIAN.findall(decoded)):
                notes.append(f"The text was read as {name}.")
                return raw.decode(encoding, errors="replace")
            if re.search("[\u3040-\u9fff]{2}", decoded):
                possible.append(f'"{encoding}" for {name}')
    note = "Text that is not UTF-8 was read as Windows-1252 (Latin-1)."
    advice = f" If its names look garbled, give encoding = {' or '.join(possible)}."
    notes.append(findings.note("encoding", note + advice) if possible else note)
    return raw.decode("utf-8", errors="calib-cp1252")


def without_zeros(text: bytes) -> tuple[bytes, list[int]]:
    """A power cut leaves zero bytes in place of what was not yet on the disk. Returns the lines that had some.

    What stands before them in a line is a row cut short, and goes too. Zeros that only pad the file are no damage.
    """
    if b"\0" not in text:
        return text, []
    text = re.sub(rb'(?<=[A-Za-z)\]])\0+(?=[,;\t"\n])', b"", text)  # they pad a word to a fixed width
    body = text.rstrip(b"\0")
    lines = (body if body.endswith(b"\n") or len(text) - len(body) == 1 else text).split(b"\n")
    return b"\n".join(line.rpartition(b"\0")[2] for line in lines), [i for i, line in enumerate(lines) if b"\0" in line]
