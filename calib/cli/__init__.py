"""The command line: each command calls its function in `calib.api`, and prints."""

import io
import logging
import os
import sys
import time

from calib.cli.commands import app
from calib.cli.waiting import status
from calib.errors import ComputationError, InputError


def main() -> None:
    status.began, logging.getLogger("calib").handlers = time.monotonic(), [status]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives a pipe or a file its old code page, which lacks Greek letters and most names.
            is_free = not stream.isatty() and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_free else None, errors="backslashreplace")
    try:
        app(windows_expand_args=False)  # or else test[1].csv would stand for test1.csv
    except (InputError, ComputationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
