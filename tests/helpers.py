import io
import json
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import openpyxl

import calib
from calib.cli import main
from calib.data.reading import with_units
from calib.results.storage.reopening import state

SAMPLES = Path(__file__).parent / "data/samples"


class Run(NamedTuple):
    status: int
    out: str
    err: str


def sample(folder, name="in.*"):
    """A file among the small inputs that once went wrong."""
    return next((SAMPLES / folder).glob(name))


def manual(page):
    return (Path(__file__).parents[1] / "docs" / page).read_text(encoding="utf-8")


def command(*arguments):
    """Run `calib ...` in this process."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with patch.object(sys, "argv", ["calib", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            status = stop.code or 0
    return Run(status, out.getvalue(), err.getvalue())


def workbook(path, merge=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cells in merge:
            sheet.merge_cells(cells)
    book.save(path)
    return path


def codes(result):
    return {notice.code for notice in result.warnings}


def with_series(study, *series, **options):
    """The study with these as its first specimen's data, by way of files."""
    with tempfile.TemporaryDirectory() as folder:
        data = []
        for index, one in enumerate(series):
            file = Path(folder) / f"{index}.csv"
            with_units(one.frame()).to_csv(file, index=False)
            data.append(one.data_entry(str(file)) | options)
        specimens = [study.document["specimen"][0] | {"data": data}]
        return calib.load(study.document | {"specimen": specimens})


def reopened(result, folder, **options):
    """The result as it comes back from its two files. No report is written."""
    (folder / "result.json").write_text(json.dumps(result.to_dict(), default=str))
    (folder / "result.npz").write_bytes(state(result))
    return calib.reopen(folder, **options)
