"""What goes wrong on Windows, or after a crash, provoked on any system."""

import io
import ntpath
import os
import stat
import sys
import tempfile
from pathlib import Path

import numba
import pytest

import calib
from calib import cli, files
from calib.mechanics.kernels import cache, compiler
from calib.report import font


def listed(folder):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("held", ["report.html", "figures/fit.pdf", "figures/old.png"])
def test_a_file_that_is_open_elsewhere_leaves_the_whole_old_report(tmp_path, monkeypatch, held):
    files.write(tmp_path, dict.fromkeys(["report.html", "figures/fit.pdf", "figures/old.png"], b"old"))
    before, replace = listed(tmp_path), os.replace

    def as_on_windows(source, target):
        if tmp_path / held in (source, target):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    new = dict.fromkeys(["report.html", "tables/new.csv", "figures/fit.pdf"], b"new")
    with monkeypatch.context() as patch, pytest.raises(calib.InputError, match=f"{Path(held).name}: cannot be written"):
        patch.setattr(os, "replace", as_on_windows)
        files.write(tmp_path, new, ["figures/old.png"])
    assert listed(tmp_path) == before
    files.write(tmp_path, new, ["figures/old.png"])
    assert listed(tmp_path) == new | {"figures": False, "tables": False}


def test_a_folder_that_cannot_be_written_is_refused_at_the_first_try(tmp_path, monkeypatch):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    for name in ("write_bytes", "touch"):
        monkeypatch.setattr(Path, name, denied)
    monkeypatch.setattr(tempfile, "_get_candidate_names", None)  # it would go on trying names
    monkeypatch.setenv("CALIB_CACHE", str(tmp_path / "cache"))
    with pytest.raises(calib.InputError, match="report.html: cannot be written"):
        files.write(tmp_path / "new" / "out", {"report.html": b""})
    assert cache.cache_folder() is None and len(tries) == 2 and not (tmp_path / "new").exists()


def test_files_are_made_in_their_own_folder_with_its_rights(tmp_path, monkeypatch):
    moves, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (moves.append(paths), replace(*paths)))
    files.write(tmp_path, {"a": b"", "figures/b": b""})
    (tmp_path / "plain").touch()
    assert [source.parent for source, _ in moves] == [tmp_path, tmp_path / "figures"]
    assert len({stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("a", "figures/b", "plain")}) == 1


def test_a_record_on_another_drive_is_named_in_full(monkeypatch):
    monkeypatch.setattr(os.path, "relpath", lambda *paths: ntpath.relpath("D:/tests/1.csv", "C:/studies"))
    assert files.seen_from(Path("studies"), Path("1.csv")) == Path("1.csv").absolute().as_posix()


def test_a_pipe_gets_utf_8(tmp_path, monkeypatch):
    (tmp_path / "in.csv").write_text("specimen,slip [mm],force [kN]\nτ1,1,2\n试件,2,3\n", encoding="utf-8")
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    monkeypatch.setattr(sys, "stdout", pipe)
    monkeypatch.setattr(sys, "argv", ["calib", "read", str(tmp_path / "in.csv")])
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    assert pipe.buffer.getvalue().decode().splitlines()[1:] == ["τ1,2000,1", "试件,3000,2"]


def test_brackets_in_a_name_are_no_wildcard(tmp_path, monkeypatch, capsys):
    for name, force in (("test[1].csv", 5), ("test1.csv", 7)):
        (tmp_path / name).write_text(f"slip [mm],force [N]\n1,{force}\n")
    monkeypatch.setattr("typer.core.os", type("Windows", (), {"name": "nt", "environ": os.environ}))
    monkeypatch.setattr(sys, "argv", ["calib", "read", str(tmp_path / "test[1].csv")])
    with pytest.raises(SystemExit, match="0"):
        cli.main()
    assert capsys.readouterr().out.splitlines()[1] == "5,1"


def _double(x):
    return 2 * x


def _law(s, x, strain, p):
    return 3 * s


DAMAGE = {
    "empty": lambda raw: b"",
    "cut short": lambda raw: raw[:100],
    "zeros within": lambda raw: raw[: len(raw) // 2] + bytes(20) + raw[len(raw) // 2 + 20 :],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_cache_is_made_again(tmp_path, monkeypatch, damage, suffix):
    monkeypatch.setattr(cache, "FOLDER", str(tmp_path))

    def hits():
        kernel, law = compiler.kernel(_double), compiler.compile_law(_law, True)
        assert kernel(2.0) == 4 and law.ctypes(2.0, 0.0, 0.0, None) == 6
        return sum(kernel.stats.cache_hits.values()) + law.cache_hits

    assert hits() == 0 and str(tmp_path) != numba.config.CACHE_DIR
    for file in tmp_path.rglob(f"*{suffix}"):
        file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [hits(), hits()] == [0, 2]


def test_another_processor_gets_a_cache_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setenv("CALIB_CACHE", str(tmp_path))
    here = cache.cache_folder()
    assert cache.cache_folder() == here
    monkeypatch.setattr(cache.binding, "get_host_cpu_name", lambda: "another")
    assert cache.cache_folder() != here


def test_a_numba_without_the_private_parts_still_compiles(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDER", str(tmp_path))
    monkeypatch.delattr("numba.core.ccallback.CFunc.enable_caching")
    assert compiler.compile_law(_law, True).ctypes(2.0, 0.0, 0.0, None) == 6
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    assert compiler.inner(_double)(2.0) == 4  # Python can call it, so it has its wrapper
    assert cache.with_checksums(_double) is _double


def test_a_damaged_font_is_made_again(tmp_path, monkeypatch):
    whole = Path(next(one.fname for one in (font.families() and font.fontManager.ttflist) if one.name == font.SHORT))
    monkeypatch.setattr(font, "CACHE", str(tmp_path))
    monkeypatch.setattr(font, "_cut", whole.read_bytes)
    monkeypatch.setattr(font.fontManager, "ttflist", [])
    for damage in DAMAGE.values():
        (tmp_path / whole.name).write_bytes(damage(whole.read_bytes()))
        assert font._short.__wrapped__() == [font.SHORT]
        assert Path(font.fontManager.ttflist[-1].fname).read_bytes() == whole.read_bytes()
