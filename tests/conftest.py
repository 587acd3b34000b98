import gc
import os
import signal

import pytest
from hypothesis import settings

from calib.answers import cracks, development
from calib.kinds.registry import KINDS
from calib.processes import collect_garbage_rarely
from calib.report import style
from calib.study import prediction

os.environ["CALIB_HOME"] = os.path.join(os.devnull, "none")  # the curves of whoever runs the tests stay out
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")
# A job that a shell starts in the background ignores Ctrl-C, and some tests press it.
signal.signal(signal.SIGINT, signal.default_int_handler)
collect_garbage_rarely()
# Embedding TrueType takes a third of a report's time. Processes of their own still do it.
style._SETTINGS["pdf.fonttype"] = 3


def pytest_sessionfinish():
    gc.freeze()  # pytest would search all objects for garbage five times over


@pytest.fixture(autouse=True)
def figures_are_only_built(request, monkeypatch):
    """Laying figures out and writing them is slow. Unless a test is marked `draws`, empty files stand for them."""
    if not request.node.get_closest_marker("draws"):
        monkeypatch.setattr(style.Plot, "files", lambda plot: {plot.path(kind): b"" for kind in ("png", "pdf")})


@pytest.fixture(autouse=True)
def only_built_in_kinds():
    """A kind that a test registers is gone after it."""
    before = dict(KINDS)
    yield
    KINDS.clear()
    KINDS.update(before)


@pytest.fixture
def few_draws(monkeypatch):
    """For a test that needs bands and intervals, but not their exact ends."""
    monkeypatch.setattr(development, "DRAWS", 64)
    for name in ("DRAWS_IF_SLOW", "DRAWS_IF_SLOWEST"):
        monkeypatch.setattr(development, name, 16)
    for name in ("FOR_PREDICTION", "FOR_CONFIDENCE"):
        monkeypatch.setattr(prediction, name, 16)
    monkeypatch.setattr(cracks, "LAWS", 4)
