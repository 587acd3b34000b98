"""A dropped zip: one that the page gave, or one of records. This runs in a worker."""

import re
import zipfile
import zlib
from collections import Counter
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from calib.app.guard import MAX_DROP_BYTES, MAX_DROP_FILES
from calib.app.plan import safe_name
from calib.app.running import STORED
from calib.errors import InputError
from calib.files import write


class Unpacked(NamedTuple):
    files: list[Path]
    laws: list[str]  # that its README compares
    sample: bool  # its README samples the posterior
    results: Path | None  # the folder of its stored result


def unpacked(file: Path, folder: Path) -> Unpacked:
    try:
        with zipfile.ZipFile(file) as archive:
            if sum(one.file_size for one in archive.infolist()) > 5 * MAX_DROP_BYTES:
                raise InputError(f"{file.name}: it is too large to unpack. Unpack it yourself, and drop its files.")
            names = [name for name in archive.namelist() if not re.search(r"(^|/)(\.|__MACOSX)|/$", name)]
            is_ours = {"study.toml", "README.txt"} <= set(names)
            inputs = [name for name in names if not is_ours or re.fullmatch(r"study\.toml|data/.+", name)]
            flat = _without_folders(inputs)
            if not inputs or len(inputs) > MAX_DROP_FILES or len(set(flat)) < len(flat):
                raise InputError(f"{file.name}: it must hold 1 to {MAX_DROP_FILES} files with different names.")
            write(folder, {own: archive.read(name) for own, name in zip(flat, inputs, strict=True)})
            command = archive.read("README.txt").decode(errors="replace") if is_ours else ""
            has_result = is_ours and all(f"results/{name}" in names for name in STORED)
            if has_result:
                write(folder, {f"results/{name}": archive.read(f"results/{name}") for name in STORED})
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError(f"{file.name}: this zip is damaged. Download it again.") from None
    laws = re.search(r"calib compare study\.toml --laws (\S+)", command)
    return Unpacked(
        files=sorted(folder / name for name in flat),
        laws=laws[1].split(",") if laws else [],
        sample="calib sample" in command,
        results=folder / "results" if has_result else None,
    )


def _without_folders(names: list[str]) -> list[str]:
    """Where several files have one name, each takes that of its folder too."""
    paths = [PurePosixPath(name) for name in names]
    counts = Counter(path.name for path in paths)
    return [safe_name(path.name if counts[path.name] == 1 else f"{path.parent.name} {path.name}") for path in paths]
