"""The command line: each command calls its twin in `calib.api`, and prints."""

import io
import logging
import sys
import time

from calib.cli.commands import app
from calib.cli.waiting import status
from calib.errors import ComputationError, InputError


def main() -> None:
    status.began, logging.getLogger("calib").handlers = time.monotonic(), [status]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        app()
    except (InputError, ComputationError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
