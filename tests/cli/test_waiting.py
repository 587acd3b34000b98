"""What a user sees while a command runs, and what Ctrl-C leaves behind."""

import inspect
import io
import os
import signal
import subprocess
import sys
import time

import pytest
import typer

import calib
from calib import files, processes
from calib.cli import app, waiting
from calib.report import font, rendering
from tests.helpers import command

pytestmark = pytest.mark.draws

DEMO = [sys.executable, "-m", "calib", "fit", "rilem-pullout", "--out"]


@pytest.mark.parametrize("name", typer.main.get_command(app).commands)
def test_every_command_says_what_it_is_doing(name):
    assert "status.during(" in inspect.getsource(typer.main.get_command(app).commands[name].callback)


@pytest.mark.parametrize("terminal", [True, False])
def test_the_status_counts_and_leaves_a_terminal_clean(terminal, monkeypatch):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: terminal})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(waiting, "PATIENCE", 0)
    with (status := waiting.Status()).during("Fitting"):
        status.count(6, 24)
        while not screen.getvalue():
            time.sleep(0.05)
        time.sleep(3 * waiting.PAUSE)
    if terminal:
        assert "Fitting [#####...............] 6/24" in screen.getvalue() and screen.getvalue().endswith("   \r")
    else:
        assert screen.getvalue() == "Fitting...\n"


def test_the_numbers_come_before_the_drawing_and_ctrl_c_there_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(rendering, "plots", lambda *_: signal.raise_signal(signal.SIGINT))
    run = command("fit", "rilem-pullout", "--out", tmp_path / "out")
    assert run.status == 130 and "tau_max" in run.out and "Traceback" not in run.err
    assert not list(tmp_path.iterdir())


def test_ctrl_c_while_the_files_are_moved_in_waits_for_the_last(tmp_path, monkeypatch):
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt):
        files.write(tmp_path / "out", {"a": b"1", "b": b"2"})
    assert sorted(file.name for file in (tmp_path / "out").iterdir()) == ["a", "b"]


@pytest.mark.thorough
def test_the_commands_own_process_draws_the_same_figures(tmp_path, monkeypatch):
    """It shares them out among forks, and embeds the shortened font."""
    run = subprocess.run([*DEMO, tmp_path / "command"], capture_output=True, text=True, check=True)
    assert "font" not in run.stderr
    monkeypatch.setattr(font, "families", lambda text: [font.WHOLE])
    calib.save(calib.reopen(tmp_path / "command"), tmp_path / "plain")
    for name in ("fit", "residuals", "law"):
        ours, plain = ((tmp_path / folder / f"figures/{name}.png").read_bytes() for folder in ("command", "plain"))
        assert ours == plain and b"/FontFile2" in (tmp_path / f"command/figures/{name}.pdf").read_bytes()


@pytest.mark.skipif(sys.platform != "linux", reason="only there is work forked")
def test_what_a_fork_fails_at_is_done_again(monkeypatch):
    monkeypatch.setattr(processes, "_may_fork", True)
    monkeypatch.setattr(processes, "CORES", 2)
    parent = os.getpid()
    tasks = [lambda i=i: time.sleep(0.05) or i // (os.getpid() == parent) for i in range(4)]
    assert processes.shared_out(tasks) == [0, 1, 2, 3]
