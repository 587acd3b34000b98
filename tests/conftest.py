import gc
import signal

import pytest
from hypothesis import settings

from calib.report import style
from calib.study.kinds import KINDS

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
# A job that a shell starts in the background ignores Ctrl-C, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
gc.set_threshold(200_000, 20)  # as the command does
# Embedding TrueType takes a third of a report's time. The notebooks, in processes of their own, still do it.
style._SETTINGS["pdf.fonttype"] = 3


@pytest.fixture(autouse=True)
def only_built_in_kinds():
    """A kind that a test registers is gone after it."""
    before = dict(KINDS)
    yield
    KINDS.clear()
    KINDS.update(before)
