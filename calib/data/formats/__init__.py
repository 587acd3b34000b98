"""File formats, told apart by content. Each one turns a file into sheets of cells."""

from pathlib import Path

from calib.data.formats import labview, text, webplotdigitizer, workbook
from calib.data.options import Options
from calib.data.sheet import MAX_FILE_BYTES, Sheet
from calib.errors import InputError, suggest


def contents(path: Path) -> bytes:
    if path.name.startswith(("~$", ".~lock.")):
        name = path.name.removeprefix("~$").removeprefix(".~lock.").removesuffix("#")
        raise InputError(f"{path}: this is the lock file of a workbook that is open, and holds no data. Name {name}.")
    try:
        if not path.is_file():
            neighbours = [item.name for item in path.parent.iterdir()] if path.parent.is_dir() else []
            mend = suggest(path.name, neighbours) if 0 < len(neighbours) < 15 else "Check the path."
            raise InputError(f"{path}: there is no such file. {mend}")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path}: the file has {size / 1e6:,.0f} MB, above the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB."
                " Export fewer rows or channels."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Close it in other programs.") from None


def load_sheets(raw: bytes, file: str, options: Options, prefer: str | None = None) -> list[Sheet]:
    """The file's sheets: the one asked for, else the one called `prefer`, else all."""
    if workbook.is_workbook(raw):
        return workbook.load(raw, file, options, prefer)
    if raw.startswith(labview.TDMS):
        return labview.tdms(raw, file, options)
    if options.sheet is not None:
        raise InputError(f"{file}: this is a text file, which has no sheets. Leave out sheet.")
    utf8, notes = text.to_utf8(raw, file, options.encoding)
    if utf8[:100].lstrip().startswith(b"{"):
        return webplotdigitizer.load(utf8.decode(), file)
    sheet = (labview.lvm if utf8.startswith(labview.LVM) else text.load)(utf8, file, options)
    sheet.notes[:0] = notes
    return [sheet]
